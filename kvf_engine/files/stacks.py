"""Dense arrays of voxels, read a frame at a time; and those of .npy and .npz files."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.files.arrays import map_npy, npy_header, npz_headers, read_npz
from kvf_engine.files.reading import FormatError
from kvf_engine.files.velocities import velocity_names
from kvf_engine.files.volume import Layout, World
from kvf_engine.limits import MAX_FRAMES

Index = tuple[int | slice, ...]
Take = Callable[[Index], NDArray[Any]]

NO_VOXEL_SIZE = "gives no voxel size, so its voxels were taken as cubes of side 1"
_PLACING_NAMES = {
    "voxel_size": ("voxel_size", "voxelsize", "spacing", "dx", "affine"),
    "origin": ("origin",),
}


class Stack(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str  # as the file has them, or as they are by custom: x, y, z, t, and c for channels
    take: Take
    matrix: Floats | None = None  # (4, 4) from indices along x, y and z to the world
    world: World = World()
    doubts: Mapping[str, str] = {}  # as a `VolumeFile` has them
    velocity: tuple["Stack", ...] = ()  # one with a channel for each component, or three
    members: tuple[Path, ...] = ()
    name: str = ""
    times: Floats | None = None  # along t, as the file has them: they may not fit, or not rise
    channel: int | None = None  # the one to track, where the file settles that


@dataclass
class Whole:
    """A compressed array cannot be entered in the middle. One of several frames stays in memory."""

    read: Callable[[], NDArray[Any]]
    has_frames: bool
    _kept: NDArray[Any] | None = None

    def take(self, index: Index) -> NDArray[Any]:
        array = self.read() if self._kept is None else self._kept
        self._kept = array if self.has_frames else None
        return array[index].copy() if array.ndim > 3 else array


def stepped_times(start: float, step: float, count: int) -> Floats | None:
    """None for a step that was left unset. The `count` is not yet checked."""
    is_set = 0 < step < math.inf and math.isfinite(start)
    return start + step * np.arange(count) if is_set and count <= MAX_FRAMES else None


def array_stack(shape: tuple[int, ...], dtype: np.dtype[Any], take: Take) -> Stack:
    """With the axes that a bare array has by custom."""
    doubts = {}
    if len(shape) == 4 and shape[3] < min(shape[:3]) / 2:
        doubts["axes"] = f'has the shape {shape}, which was read as "txyz", with time first'
    return Stack(shape, dtype, "txyz"[-len(shape) :], take, doubts=doubts)


def npy_stack(path: Path) -> Stack:
    shape, _, dtype = npy_header(path)
    return array_stack(shape, dtype, partial(_take_npy, path))


def npz_stack(path: Path, layout: Layout) -> Stack:
    every = npz_headers(path)
    headers = {name: each for name, each in every.items() if len(each.shape) >= 3}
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
        shape, _, dtype = headers[name]
        voxels = Whole(partial(_read_member, path, name), has_frames(axes, shape))
        return array_stack(shape, dtype, voxels.take)._replace(axes=axes)

    spatial = axes.replace("c", "")
    velocity = [stack(each, spatial + "c" * (len(moving) == 1)) for each in moving]
    found = stack(name, axes)
    unread = {
        key: f"has an array {each}, which was not used to place its voxels"
        for key, usual in _PLACING_NAMES.items()
        for each in every
        if each.lower() in usual
    }
    return found._replace(
        doubts={**found.doubts, **unread},
        velocity=() if name in moving else tuple(velocity),
        name=name,
    )


def has_frames(axes: str, shape: tuple[int, ...]) -> bool:
    return dict(zip(axes, shape, strict=False)).get("t", 1) > 1


def _read_member(path: Path, name: str) -> NDArray[Any]:
    return read_npz(path, name)[name]


def _take_npy(path: Path, index: Index) -> NDArray[Any]:
    return np.array(map_npy(path)[index])
