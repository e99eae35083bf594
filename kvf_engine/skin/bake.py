"""From a scene to a skin file: its charts, its dye, and its meshes with what those give there."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.charts.assembly import REEL_FRAMES, reel
from kvf_engine.charts.charting import Charting
from kvf_engine.charts.log import ChartLog
from kvf_engine.errors import InputError
from kvf_engine.motion.step import Step
from kvf_engine.motion.stored import Guidance
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.spool import Spool
from kvf_engine.scene import Scene
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.skin.dyeing import Dyeing
from kvf_engine.skin.store import SkinMesh, ages_in_time, writing_skin
from kvf_engine.tracker import surface_meshes, track_frames

FLAT = "A skin needs a surface in 3D, and this scene is in 2D."


def bare_meshes(scene: Scene) -> Iterator[SkinMesh]:
    for facets in surface_meshes(scene.surface, scene.times, scene.options):
        if facets.vertices.shape[1] != 3:
            raise InputError(FLAT)
        yield SkinMesh(facets.vertices, facets.faces)


class _Skinning(NamedTuple):
    """Charts and dye, as one passenger."""

    charting: Charting
    dyeing: Dyeing | None

    def start(self, shot: Shot, guidance: Guidance) -> None:
        self.charting.start(shot, guidance)
        if self.dyeing:
            self.dyeing.start(shot)

    def advance(self, step: Step) -> None:
        self.charting.advance(step)
        if self.dyeing:
            self.dyeing.advance(step)

    def stretched(self, frame: int) -> float:
        return self.charting.stretched(frame)


def frames_with_skin(
    scene: Scene, path: Path, reference: int, with_meshes: bool
) -> Generator[ParticleFrame, None, None]:
    """The scene's particles. The skin is written before the last of them is handed on.

    In 2D there is none, and the last frame has the warning `FLAT`.
    """
    times, first = scene.times, scene.options.first_frame
    reference += len(times) * (reference < 0)
    with ExitStack() as stack:
        log = stack.enter_context(closing(ChartLog(path)))
        meshes = stack.enter_context(closing(Spool[tuple[Floats, Ints]](path)))

        def keep(surface: Snapshot) -> None:
            if with_meshes:
                facets = surface.mesh.outwards
                meshes.append((facets.vertices, facets.faces))

        rest_frame = min(max(reference, 0), len(times) - 1)
        charting = Charting(log, rest_frame, scene.options, scene.texture, keep)
        dyeing = None
        if scene.dyes:
            dyeing = stack.enter_context(closing(Dyeing(scene.dyes, scene.options, path)))
        skinning = _Skinning(charting, dyeing)
        with closing(
            track_frames(scene.surface, scene.seeds, times, scene.options, skinning)
        ) as frames:
            yield from itertools.islice(frames, len(times) - 1)
            [last] = frames
        warnings = [FLAT]
        if last.positions.shape[1] == 3:
            taken = charting.finish()
            _write(scene, path, taken, log, meshes, dyeing)
            warnings = [
                f"Frame {first + reference} has little or no surface, so the rest positions "
                f"are those of frame {first + taken}."
            ] * (taken != reference)
        yield replace(last, warnings=(*last.warnings, *warnings))


def _write(
    scene: Scene,
    path: Path,
    reference: int,
    log: ChartLog,
    meshes: Spool[tuple[Floats, Ints]],
    dyeing: Dyeing | None,
) -> None:
    times, blend_width = scene.times, scene.texture.blend_width
    dyes = dyeing.frames(reference) if dyeing else itertools.repeat(None)
    with writing_skin(path, times) as skin:
        skin.add_settings(reference, REEL_FRAMES, blend_width)
        for frame, interval in enumerate(np.gradient(times) if len(times) > 1 else [1.0]):
            if frame % REEL_FRAMES == 0:
                atlas = reel(log, frame // REEL_FRAMES)
                skin.add_reel(frame // REEL_FRAMES, atlas)
            if dye := next(dyes):
                skin.add_arrays(frame, dye_points=dye.points, dye_colors=dye.colours)
            if meshes:
                vertices, faces = meshes[frame]
                sample = atlas.at(frame).sample(vertices, blend_width)
                skin.add_arrays(
                    frame,
                    vertices=vertices,
                    faces=faces,
                    rest=sample.rest,
                    velocities=sample.steps / interval,
                    age=ages_in_time(sample.ages, frame, times),
                    stretch=sample.stretches,
                    **({"dye": dye.at(vertices)} if dye else {}),
                )
