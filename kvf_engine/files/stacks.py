"""Dense arrays of voxels in .npy, .npz and TIFF files, read a frame at a time."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.files.arrays import map_npy, npy_header, npz_headers, read_npz
from kvf_engine.files.reading import FormatError

Index = tuple[int | slice, ...]


class Stack(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str  # as the file has them, or as they are by custom: x, y, z, t, and c for channels
    take: Callable[[Index], NDArray[Any]]
    voxel_size: tuple[float, ...] | None = None  # along x, y and z


def npy_stack(path: Path) -> Stack:
    shape, _, dtype = npy_header(path)
    return Stack(shape, dtype, "txyz"[-len(shape) :], partial(_take_npy, path))


def npz_stack(path: Path, name: str | None) -> Stack:
    headers = npz_headers(path)
    volumes = [key for key, header in headers.items() if len(header.shape) >= 3]
    if not volumes:
        raise FormatError("it holds no array of 3 or 4 dimensions.")
    if name is None and len(volumes) == 1:
        name = volumes[0]
    if name is None or name not in volumes:
        raise FormatError(f"set grid to one of its volumes: {', '.join(volumes)}.")
    shape, _, dtype = headers[name]
    axes = "txyz"[-len(shape) :]
    if len(shape) == 3:
        return Stack(shape, dtype, axes, partial(_take_npz, path, name))
    # A compressed array cannot be entered in the middle, so all its frames stay in memory.
    return Stack(shape, dtype, axes, read_npz(path, name)[name].__getitem__)


def _take_npy(path: Path, index: Index) -> NDArray[Any]:
    return np.array(map_npy(path)[index])


def _take_npz(path: Path, name: str, index: Index) -> NDArray[Any]:
    return read_npz(path, name)[name][index]
