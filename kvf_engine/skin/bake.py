"""From a scene to a skin file: its charts, its dye, and its meshes with what those give there."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.charts.assembly import REEL_FRAMES, reel
from kvf_engine.charts.charting import Charting
from kvf_engine.charts.log import ChartLog
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import together
from kvf_engine.motion.step import Step
from kvf_engine.motion.stored import Motion
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.spool import Spool
from kvf_engine.scene import Scene
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.skin.dyeing import Dyeing
from kvf_engine.skin.remembering import Outcome, RememberedSkin
from kvf_engine.skin.store import SkinMesh, ages_in_time, writing_skin
from kvf_engine.tracker import surface_meshes, track_frames

FLAT = "A skin needs a surface in 3D, and this scene is in 2D."


def bare_meshes(scene: Scene) -> Iterator[SkinMesh]:
    for facets in surface_meshes(scene.surface, scene.times, scene.options):
        if facets.vertices.shape[1] != 3:
            raise InputError(FLAT)
        yield SkinMesh(facets.vertices, facets.faces)


def frames_with_skin(
    scene: Scene, path: Path, reference: int, with_meshes: bool
) -> Generator[ParticleFrame, None, None]:
    """The scene's particles. The skin is written before the last of them is handed on.

    In 2D there is none, and the last frame has the warning `FLAT`.
    """
    times, first = scene.times, scene.options.first_frame
    reference += len(times) * (reference < 0)
    with ExitStack() as files:
        rest_frame = min(max(reference, 0), len(times) - 1)
        skinning = _Skinning(scene, path, rest_frame, with_meshes, files)
        with closing(
            track_frames(scene.surface, scene.seeds, times, scene.options, skinning, scene.emission)
        ) as frames:
            yield from itertools.islice(frames, len(times) - 1)
            [last] = frames
        warnings = [FLAT]
        if last.positions.shape[1] == 3:
            taken = skinning.finish()
            warnings = [
                f"Frame {first + reference} has little or no surface, so the rest positions "
                f"are those of frame {first + taken}."
            ] * (taken != reference)
        yield replace(last, warnings=(*last.warnings, *warnings))


class _Skinning:
    """Charts, dye and meshes, as one passenger. It has nothing to do if the cache has the skin."""

    def __init__(
        self, scene: Scene, path: Path, reference: int, with_meshes: bool, files: ExitStack
    ) -> None:
        self._scene, self._path, self._files = scene, path, files
        self._reference, self._with_meshes = reference, with_meshes
        self._log = files.enter_context(closing(ChartLog(path)))
        self._meshes = files.enter_context(closing(Spool[tuple[Floats, Ints]](path)))
        self._charting = Charting(self._log, reference, scene.options, scene.texture, self._keep)
        self._dyeing = None
        if scene.dyes:
            self._dyeing = files.enter_context(closing(Dyeing(scene.dyes, scene.options, path)))

    def start(self, motion: Motion) -> None:
        request = self._reference, self._with_meshes
        memory = RememberedSkin(self._scene, motion, request, self._path)
        self._memory = self._files.enter_context(closing(memory))
        self._recalled = memory.recall()
        if not self._recalled:
            self._charting.start(motion.shot, motion.guidance)
            if self._dyeing:
                self._dyeing.start(motion.shot)

    def advance(self, step: Step) -> None:
        if not self._recalled:
            self._charting.advance(step)
            if self._dyeing:
                self._dyeing.advance(step)

    def stretched(self, frame: int) -> float:
        shares = self._recalled.stretched if self._recalled else self._charting.stretched
        return shares[frame] if frame < len(shares) else 0.0

    def finish(self) -> int:
        """Writes the file. Gives the frame at rest."""
        if self._recalled:
            self._memory.write()
            return self._recalled.reference
        reference = self._charting.finish()
        with together():  # which leaves the file where it was written until the block ends
            written = self._write(reference)
            self._memory.remember(written, Outcome(reference, self._charting.stretched))
        return reference

    def _keep(self, surface: Snapshot) -> None:
        if self._with_meshes:
            facets = surface.mesh.outwards
            self._meshes.append((facets.vertices, facets.faces))

    def _write(self, reference: int) -> Path:
        times, blend_width = self._scene.times, self._scene.texture.blend_width
        dyes = self._dyeing.frames(reference) if self._dyeing else itertools.repeat(None)
        with writing_skin(self._path, times) as skin:
            skin.add_settings(reference, REEL_FRAMES, blend_width)
            for frame, interval in enumerate(np.gradient(times) if len(times) > 1 else [1.0]):
                if frame % REEL_FRAMES == 0:
                    atlas = reel(self._log, frame // REEL_FRAMES)
                    skin.add_reel(frame // REEL_FRAMES, atlas)
                if dye := next(dyes):
                    skin.add_arrays(frame, dye_points=dye.points, dye_colors=dye.colours)
                if self._with_meshes:
                    vertices, faces = self._meshes[frame]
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
        return skin.path
