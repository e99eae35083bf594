"""Seed points from a file of any known kind."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.errors import TrackingWarning
from kvf_engine.files.arrays import check_real, npy_header, npz_headers, read_npy, read_npz
from kvf_engine.files.meshes import read_mesh
from kvf_engine.files.point_tables import parse_points
from kvf_engine.files.reading import FormatError, read_bytes, reading
from kvf_engine.files.text import decode
from kvf_engine.files.ways_in import way_in
from kvf_engine.limits import MAX_PARTICLES

_MESHES = (".ply", ".obj", ".off", ".vtk", ".vtp", ".vtu")
_SPREADSHEETS = (".csv", ".tsv")
_POINT_CLOUDS = (".xyz", ".txt", ".pts", ".asc", ".dat")
_SUFFIXES = (*_MESHES, ".stl", ".npy", ".npz", *_SPREADSHEETS, *_POINT_CLOUDS)
_ARRAY_NAMES = ("seeds", "points", "vertices")


def _warn(message: str) -> None:
    warnings.warn(message, TrackingWarning, stacklevel=2)


def read_points(
    path: Path, dimension: int | None = None, warn: Callable[[str], None] = _warn
) -> Floats:
    """(n, d) points in the file's order. Without a `dimension`, the file decides on 2 or 3."""
    with reading(path):
        points = _read(path, dimension, warn)
        if points.size == 0:
            raise FormatError("it holds no points.")
        _check_shape(points.shape)
        check_real(points.dtype, "points")
        points = np.array(points, dtype=float)
        if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
            raise FormatError(f"point {bad[0] + 1:,} of {len(points):,} is not finite.")
        if dimension == 2 and not points[:, 2:].any():
            return points[:, :2].copy()
        if dimension not in (None, points.shape[1]):
            raise FormatError(f"its points are {points.shape[1]}D, but the scene is {dimension}D.")
        return points


def _read(path: Path, dimension: int | None, warn: Callable[[str], None]) -> NDArray[Any]:
    match path.suffix.lower():
        case suffix if suffix in _MESHES:
            return read_mesh(path).vertices
        case ".stl":  # it repeats a vertex for each of its triangles
            vertices = read_mesh(path).vertices
            return vertices[np.sort(np.unique(vertices, axis=0, return_index=True)[1])]
        case ".npy":
            _check_count(max(npy_header(path).shape, default=0))
            return _columns(read_npy(path))
        case ".npz":
            return _from_archive(path)
        case suffix if suffix in _SPREADSHEETS + _POINT_CLOUDS:
            data = read_bytes(path)
            if data.count(b"\n") > 1.01 * MAX_PARTICLES:  # some lines are no points
                _check_count(data.count(b"\n"))
            points, names = parse_points(decode(data), dimension, suffix in _POINT_CLOUDS)
            if names:
                warn(
                    f"The columns {', '.join(repr(name[:40]) for name in names)} were taken as "
                    f"{', '.join('xyz'[: len(names)])}, in that order. Rename them to say which "
                    "is which."
                )
            return points
    raise FormatError(way_in(path, _SUFFIXES))


def _columns(array: NDArray[Any]) -> NDArray[Any]:
    """A record array's x, y and z; any other array as rows."""
    if array.dtype.names is None:
        return np.atleast_2d(array)
    names = {name.lower(): name for name in array.dtype.names}
    if array.ndim != 1 or not {"x", "y"} <= set(names):
        raise FormatError("its records have no fields x and y.")
    return np.column_stack([array[names[axis]] for axis in "xyz" if axis in names])


def _from_archive(path: Path) -> NDArray[Any]:
    headers = npz_headers(path)
    names = list(headers) if len(headers) == 1 else [n for n in _ARRAY_NAMES if n in headers]
    if not names:
        raise FormatError(f"it needs one array alone, or one named {' or '.join(_ARRAY_NAMES)}.")
    _check_shape(headers[names[0]].shape)
    return read_npz(path, names[0])[names[0]]


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[1] not in (2, 3):
        advice = " Transpose it." if len(shape) == 2 and shape[0] in (2, 3) else ""
        raise FormatError(f"points must have the shape (n, 3) or (n, 2), not {shape}.{advice}")
    _check_count(shape[0])


def _check_count(count: int) -> None:
    if count > MAX_PARTICLES:
        raise FormatError(
            f"it has {count:,} points, and the limit is {MAX_PARTICLES:,}. "
            "Give a smaller file, or count instead."
        )
