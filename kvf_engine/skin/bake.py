"""From a scene, and a result if there is one, to a skin file."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing
from kvf_engine.mesh.facets import Facets
from kvf_engine.result.frame_index import frame_index
from kvf_engine.result.result import Result
from kvf_engine.result.store import write_frames
from kvf_engine.scene import Scene
from kvf_engine.skin.cover import covering_frames, covers
from kvf_engine.skin.store import SkinFile, SkinMesh, write_skin
from kvf_engine.skin.sweep import skin_frames
from kvf_engine.tracker import surface_meshes

# `bake_skin` goes over the frames for the meshes, for the particles and for the transfer.
PASSES = 3

Advance = Callable[[], None]
_Item = TypeVar("_Item")


def bake_meshes(scene: Scene, path: Path, advance: Advance = lambda: None) -> None:
    """Write the surface at each frame, and nothing more. `advance` is called once a frame."""
    meshes = map(_bare_mesh, surface_meshes(scene.surface, scene.times, scene.options))
    write_skin(_counted(enumerate(meshes), advance), scene.times, None, path)


def bake_skin(
    scene: Scene, result: Result | None, reference: int, path: Path, advance: Advance = lambda: None
) -> tuple[str, ...]:
    """Write meshes with rest positions and velocities, and return any warnings.

    `advance` is called `PASSES` times for each frame.
    """
    reference = frame_index("reference", reference, len(scene.times))
    if result is not None:
        _check_belongs(result, scene)
    with replacing(path) as temporary:
        scratch = temporary.with_name(f"{temporary.name}.parts")
        scratch.mkdir()
        bake_meshes(scene, scratch / "meshes.npz", advance)
        with SkinFile(scratch / "meshes.npz") as meshes:
            start = _nearest_surface(meshes, reference)
            if result is not None and covers(result, meshes):
                for _ in scene.times:
                    advance()
            else:
                with closing(covering_frames(scene, meshes)) as frames:
                    write_frames(_counted(frames, advance), scratch / "particles.npz")
                result = Result.load(scratch / "particles.npz")
            skin = _counted(skin_frames(meshes.__getitem__, result, start), advance)
            write_skin(skin, scene.times, start, temporary)
        del result  # Windows cannot remove a scratch file that is still mapped.
    if start == reference:
        return ()
    asked, taken = (scene.options.first_frame + frame for frame in (reference, start))
    return (f"Frame {asked} has no surface, so the rest positions are those of frame {taken}.",)


def _bare_mesh(frame: Facets) -> SkinMesh:
    if frame.vertices.shape[1] != 3:
        raise InputError("A skin needs a surface in 3D, and this scene is in 2D.")
    return SkinMesh(frame.vertices, frame.faces)


def _check_belongs(result: Result, scene: Scene) -> None:
    if result.positions.shape[2] != 3:
        raise InputError("A skin needs a surface in 3D, and this result is in 2D.")
    tolerance = 1e-6 * np.ptp(scene.times)
    if (
        len(result.times) != len(scene.times)
        or np.abs(result.times - scene.times).max() > tolerance
    ):
        spans = [f"{len(t)} frames from {t[0]:g} to {t[-1]:g}" for t in (result.times, scene.times)]
        raise InputError(
            f"The result has other times ({spans[0]}) than the scene ({spans[1]}). "
            "Track the scene again, or leave the result out."
        )


def _nearest_surface(meshes: SkinFile, reference: int) -> int:
    for frame in sorted(range(len(meshes)), key=lambda frame: abs(frame - reference)):
        if len(meshes[frame].faces):
            return frame
    raise InputError("There is no surface within the bounds at any time.")


def _counted(items: Iterator[_Item], advance: Advance) -> Iterator[_Item]:
    for item in items:
        yield item
        advance()
