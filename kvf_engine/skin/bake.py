"""From a scene, and a result if there is one, to a skin file."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing
from kvf_engine.levelset.frames import Frame
from kvf_engine.result.result import Result
from kvf_engine.result.row_number import row_number
from kvf_engine.result.store import write_rows
from kvf_engine.scene import Scene
from kvf_engine.skin.cover import covering_rows, covers
from kvf_engine.skin.store import SkinFile, SkinMesh, write_skin
from kvf_engine.skin.sweep import skin_rows
from kvf_engine.tracker import surface_meshes

# `bake_skin` goes over the rows for the meshes, for the particles and for the transfer.
PASSES = 3

Advance = Callable[[], None]
_Item = TypeVar("_Item")


def bake_meshes(scene: Scene, path: Path, advance: Advance = lambda: None) -> None:
    """Write the surface at each row, and nothing more. `advance` is called once a row."""
    meshes = map(_bare_mesh, surface_meshes(scene.surface, scene.times, scene.options))
    write_skin(_counted(enumerate(meshes), advance), scene.times, None, path)


def bake_skin(
    scene: Scene, result: Result | None, reference: int, path: Path, advance: Advance = lambda: None
) -> tuple[str, ...]:
    """Write meshes with rest positions and velocities, and return any warnings.

    `advance` is called `PASSES` times for each row.
    """
    reference = row_number("reference", reference, len(scene.times))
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
                with closing(covering_rows(scene, meshes)) as rows:
                    write_rows(_counted(rows, advance), scratch / "particles.npz")
                result = Result.load(scratch / "particles.npz")
            skin = _counted(skin_rows(meshes.__getitem__, result, start), advance)
            write_skin(skin, scene.times, start, temporary)
        del result  # Windows cannot remove a scratch file that is still mapped.
    if start == reference:
        return ()
    return (f"Row {reference} has no surface, so the rest positions are those of row {start}.",)


def _bare_mesh(frame: Frame) -> SkinMesh:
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
        spans = [f"{len(t)} rows from {t[0]:g} to {t[-1]:g}" for t in (result.times, scene.times)]
        raise InputError(
            f"The result has other times ({spans[0]}) than the scene ({spans[1]}). "
            "Track the scene again, or leave the result out."
        )


def _nearest_surface(meshes: SkinFile, reference: int) -> int:
    for row in sorted(range(len(meshes)), key=lambda row: abs(row - reference)):
        if len(meshes[row].faces):
            return row
    raise InputError("There is no surface within the bounds at any time.")


def _counted(items: Iterator[_Item], advance: Advance) -> Iterator[_Item]:
    for item in items:
        yield item
        advance()
