"""From a scene to a skin file: its charts, and its meshes with rest positions and velocities."""

import itertools
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kvf_engine.charts.atlas import Atlas
from kvf_engine.charts.charting import Charting
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import writing
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.scene import Scene
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.skin.store import SkinMesh, write_skin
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
    # Unbuffered, or closing it on a full disk would fail again, and blame another file.
    with tempfile.TemporaryFile(buffering=0, dir=path.parent) as spool:

        def keep(surface: Snapshot) -> None:
            if with_meshes:
                facets = surface.mesh.outwards
                with writing(path):
                    np.save(spool, facets.vertices)
                    np.save(spool, facets.faces)

        def meshes(atlas: Atlas) -> Iterator[SkinMesh]:
            spool.seek(0)
            for frame, interval in enumerate(np.gradient(times) if len(times) > 1 else [1.0]):
                vertices, faces = np.load(spool), np.load(spool)
                sample = atlas.at(frame).sample(vertices)
                yield SkinMesh(vertices, faces, sample.rest, sample.steps / interval)

        charting = Charting(min(max(reference, 0), len(times) - 1), scene.options, keep)
        with closing(
            track_frames(scene.surface, scene.seeds, times, scene.options, charting)
        ) as frames:
            yield from itertools.islice(frames, len(times) - 1)
            [last] = frames
        warnings = [FLAT]
        if last.positions.shape[1] == 3:
            atlas, taken = charting.finish()
            write_skin(meshes(atlas) if with_meshes else (), times, path, (taken, atlas))
            warnings = [
                f"Frame {first + reference} has little or no surface, so the rest positions "
                f"are those of frame {first + taken}."
            ] * (taken != reference)
        yield replace(last, warnings=(*last.warnings, *warnings))
