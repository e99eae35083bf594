"""The [guide] table: its files become readers and arrays, which are checked as `track`'s are."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from kvf_engine.errors import InputError
from kvf_engine.files.arrays import map_npy, npy_header, npz_headers, read_npy, read_npz
from kvf_engine.files.kept import unchanged
from kvf_engine.files.meshes import MESH_SUFFIXES, Mesh, read_mesh
from kvf_engine.files.points import read_points
from kvf_engine.files.polygons import check_mesh_size
from kvf_engine.files.reading import reading, suffix_of
from kvf_engine.guide.guide import Guide, as_guide
from kvf_engine.guide.regions import ROLES
from kvf_engine.limits import MAX_PINS
from kvf_engine.scene.displacements import mesh_reader
from kvf_engine.scene.keys import Table
from kvf_engine.scene.listing import listed_files
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.schedule import check_frame_count

_SUFFIXES = {"meshes": MESH_SUFFIXES, "points": (*MESH_SUFFIXES, ".npy", ".csv", ".xyz")}
# The arrays of an .npz, with the numbers in each of their rows.
_NUMBERS = {"vertices": 3, "faces": 3, "points": 3, "ids": 1, "radii": 1, "axes": 9}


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
            values[key] = _read_array(key, files[-1])
    for key, suffixes in _SUFFIXES.items():
        if key in values:
            listing = listed_files(key, values[key], folder, suffixes)
            files += listing.files
            for warning in listing.warnings:
                warn(listing.files[0], warning)
            values[key] = _frames(key, listing.paths, warn)
    for role in (role for role in ROLES if role in values):
        entries = values[role] if isinstance(values[role], list) else [values[role]]
        paths = {each: resolve(each, folder) for each in entries if isinstance(each, str)}
        values[role] = [_region(paths[each]) if isinstance(each, str) else each for each in entries]
        files += paths.values()
    guide = as_guide(values, parameters)
    if guide is None:
        return "none", ()
    for number, read in enumerate(guide.meshes or guide.points or ()):
        try:
            read()
        except InputError as error:
            raise InputError(f"In frame {number} of the guide, counted from 0: {error}") from None
    return guide, tuple(files)


def _read_array(key: str, path: Path) -> Any:
    """A transform or pins."""
    shape = npy_header(path).shape
    check_frame_count(shape[0] if len(shape) > 2 else 1, key)
    if key == "pins" and len(shape) > 1 and shape[-2] > MAX_PINS:
        raise InputError(f"{path.name} has {shape[-2]:,} pins, and the limit is {MAX_PINS:,}.")
    return read_npy(path)


def _region(path: Path) -> dict[str, Any]:
    """A mesh. An .npz may also hold a `transform` for each frame."""
    mesh = read_mesh(path)
    region = {"vertices": mesh[0], "faces": mesh[1]}
    if suffix_of(path) == ".npz" and (header := npz_headers(path).get("transform")):
        check_frame_count(math.prod(header.shape) // 16, "transform")
        region |= read_npz(path, "transform")
    return region


def _frames(key: str, paths: list[Path], warn: Callable[[Path, str], None]) -> Any:
    """A reader for each frame, or all of them as one array."""
    first = paths[0]
    if (
        len(paths) == 1
        and suffix_of(first) == ".npy"
        and len(shape := npy_header(first).shape) == 3
    ):
        check_frame_count(shape[0], key)
        with reading(first):
            check_mesh_size(shape[1], 0)
        return map_npy(first)
    if key == "meshes" and all(suffix_of(path) != ".npz" for path in paths):
        read = mesh_reader(paths)
        return [unchanged(path, partial(_shape, read, path)) for path in paths]
    return [unchanged(path, partial(_read, key, path, partial(warn, path))) for path in paths]


def _shape(read: Callable[[Path], Mesh], path: Path) -> Any:
    return read(path)[:2]


def _read(key: str, path: Path, warn: Callable[[str], None]) -> Any:
    """An .npz may hold NaN, as what Blender evaluates may. That spoils one frame, not the shot."""
    if suffix_of(path) != ".npz":
        return _shape(read_mesh, path) if key == "meshes" else read_points(path, 3, warn)
    with reading(path):
        counts = {
            name: math.prod(header.shape) // _NUMBERS[name]
            for name, header in npz_headers(path).items()
            if name in _NUMBERS
        }
        vertices = max((count for name, count in counts.items() if name != "faces"), default=0)
        check_mesh_size(vertices, counts.get("faces", 0))
        arrays = read_npz(path, *counts or [key if key == "points" else "vertices"])
    return {"points": arrays.get("vertices"), **arrays}
