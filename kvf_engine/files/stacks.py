"""Dense arrays of voxels in .npy, .npz and TIFF files, read a frame at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.files.arrays import map_npy, npy_header, npz_headers, read_npz
from kvf_engine.files.reading import FormatError
from kvf_engine.files.velocities import velocity_names
from kvf_engine.files.volume import Layout

Index = tuple[int | slice, ...]


class Stack(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str  # as the file has them, or as they are by custom: x, y, z, t, and c for channels
    take: Callable[[Index], NDArray[Any]]
    voxel_size: tuple[float, ...] | None = None  # along x, y and z
    velocity: tuple["Stack", ...] = ()  # one with a channel for each component, or three


def npy_stack(path: Path) -> Stack:
    shape, _, dtype = npy_header(path)
    return Stack(shape, dtype, "txyz"[-len(shape) :], partial(_take_npy, path))


def npz_stack(path: Path, layout: Layout) -> Stack:
    headers = {name: each for name, each in npz_headers(path).items() if len(each.shape) >= 3}
    if not headers:
        raise FormatError("it holds no array of 3 or 4 dimensions.")
    vectors = [name for name, header in headers.items() if header.shape[3:][-1:] == (3,)]
    moving = velocity_names(vectors, headers, layout.velocity_grid)
    volumes = [name for name in headers if name not in moving] or list(headers)
    name = volumes[0] if layout.grid is None and len(volumes) == 1 else layout.grid
    if name is None or name not in headers:
        raise FormatError(f"set grid to one of its volumes: {', '.join(volumes)}.")
    axes = layout.axes or "txyz"[-len(headers[name].shape) :]

    def stack(name: str, axes: str) -> Stack:
        return Stack(headers[name].shape, headers[name].dtype, axes, _Member(path, name, axes).take)

    spatial = axes.replace("c", "")
    velocity = [stack(each, spatial + "c" * (len(moving) == 1)) for each in moving]
    return stack(name, axes)._replace(velocity=() if name in moving else tuple(velocity))


@dataclass
class _Member:
    path: Path
    name: str
    axes: str
    kept: NDArray[Any] | None = None

    def take(self, index: Index) -> NDArray[Any]:
        array = read_npz(self.path, self.name)[self.name] if self.kept is None else self.kept
        # A compressed array cannot be entered in the middle, so all its frames stay in memory.
        self.kept = array if "t" in self.axes else None
        return array[index]


def _take_npy(path: Path, index: Index) -> NDArray[Any]:
    return np.array(map_npy(path)[index])
