"""The [guide] table: its files become readers and arrays, which are checked as `track`'s are."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from kvf_engine.errors import InputError
from kvf_engine.files.arrays import map_npy, npz_headers, read_npy, read_npz
from kvf_engine.files.meshes import MESH_SUFFIXES, read_mesh
from kvf_engine.files.points import read_points
from kvf_engine.files.polygons import check_mesh_size
from kvf_engine.files.reading import reading
from kvf_engine.guide.guide import Guide, as_guide
from kvf_engine.scene.keys import Table
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.sequences import listed_files

_SUFFIXES = {"meshes": MESH_SUFFIXES, "points": (*MESH_SUFFIXES, ".npy", ".csv", ".xyz")}
_ARRAYS = ("vertices", "faces", "points", "ids", "radii", "axes")


def load_guide(
    table: Table, parameters: Table, folder: Path, warn: Callable[[Path, str], None]
) -> tuple[Guide | str, tuple[Path, ...]]:
    """The option `guide`, and the files that it reads. Each of them is read once, as a check."""
    if not table:
        return "auto", ()
    values, files = dict(table), []
    for key in ("transform", "pins"):
        if isinstance(values.get(key), str):
            files.append(resolve(values[key], folder))
            values[key] = read_npy(files[-1])
    for key, suffixes in _SUFFIXES.items():
        if key in values:
            paths = listed_files(key, values[key], folder, suffixes)
            files += paths
            values[key] = [partial(_read, key, path, partial(warn, path)) for path in paths]
            if len(paths) == 1 and paths[0].suffix == ".npy" and map_npy(paths[0]).ndim == 3:
                values[key] = map_npy(paths[0])
    guide = as_guide(values, parameters)
    if guide is None:
        return "none", ()
    for number, read in enumerate(guide.meshes or guide.points or ()):
        try:
            read()
        except InputError as error:
            raise InputError(f"In frame {number} of the guide, counted from 0: {error}") from None
    return guide, tuple(files)


def _read(key: str, path: Path, warn: Callable[[str], None]) -> Any:
    """An .npz may hold NaN, as what Blender evaluates may. That spoils one frame, not the shot."""
    if path.suffix.lower() != ".npz":
        return read_mesh(path)[:2] if key == "meshes" else read_points(path, 3, warn)
    with reading(path):
        shapes = {
            name: header.shape for name, header in npz_headers(path).items() if name in _ARRAYS
        }
        check_mesh_size(
            max((shape[0] for n, shape in shapes.items() if shape and n != "faces"), default=0), 0
        )
        arrays = read_npz(path, *shapes or [key if key == "points" else "vertices"])
    return {"points": arrays.get("vertices"), **arrays}
