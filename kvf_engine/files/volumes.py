"""The frames of a volume file of any known kind."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.files.arrays import check_real
from kvf_engine.files.reading import FormatError, reading
from kvf_engine.files.stacks import Stack, npy_stack, npz_stack
from kvf_engine.files.tiff import tiff_stack
from kvf_engine.files.vdb import read_vdb
from kvf_engine.files.volume import Layout, Volume, check_voxel_count
from kvf_engine.limits import MAX_FRAMES

_TIFF = (".tif", ".tiff")
VOLUME_SUFFIXES = (".vdb", ".npy", ".npz", *_TIFF)


class VolumeFile(NamedTuple):
    frames: list[Callable[[], Volume]]
    uncalibrated: bool = False  # an image with no voxel size, whose slices may be far apart


def open_volumes(path: Path, layout: Layout) -> VolumeFile:
    """A reader for each frame. The sizes that the file declares are checked here."""
    suffix = path.suffix.lower()
    with reading(path):
        if suffix == ".vdb":
            for key in ("axes", "channel", "voxel_size", "origin"):
                if getattr(layout, key) is not None:
                    raise FormatError(f"{key} is not for VDB files. Use grid or transform.")
            return VolumeFile([partial(read_vdb, path, layout.grid)])
        if suffix in _TIFF:
            stack = tiff_stack(path)
        elif suffix in VOLUME_SUFFIXES:
            stack = npy_stack(path) if suffix == ".npy" else npz_stack(path, layout.grid)
        else:
            raise FormatError(f"a volume's name must end in one of {', '.join(VOLUME_SUFFIXES)}.")
        check_real(stack.dtype, "voxels")
        stack = stack._replace(axes=layout.axes or stack.axes)
        frames = range(_count_frames(stack, layout.channel))
        uncalibrated = suffix in _TIFF and not (layout.voxel_size or stack.voxel_size)
        return VolumeFile([partial(_read, stack, layout, frame) for frame in frames], uncalibrated)


def _count_frames(stack: Stack, channel: int | None) -> int:
    sides = dict(zip(stack.axes, stack.shape, strict=False))
    described = f"its array has the shape {stack.shape}"
    if len(sides) != len(stack.shape) or len(sides) != len(stack.axes):
        raise FormatError(
            f'{described}, which the axes "{stack.axes}" do not fit. A volume needs x, y and z; '
            'set axes to name them all, like "tzyx".'
        )
    if not set("xyz") <= set(sides) <= set("xyztc"):
        raise FormatError(
            f'{described}, with the axes "{stack.axes}", and a volume needs x, y and z. '
            "If they are mislabelled, set axes."
        )
    channels = sides.get("c", 1)
    if (channel is None and channels > 1) or (channel or 0) >= channels:
        raise FormatError(
            f'{described}, with the axes "{stack.axes}". Set channel, from 0 to {channels - 1}, '
            "or set axes if they are mislabelled."
        )
    check_voxel_count(tuple(sides[axis] for axis in "xyz"))
    if not 1 <= sides.get("t", 1) <= MAX_FRAMES:
        raise FormatError(f"it has {sides['t']:,} frames, and must have 1 to {MAX_FRAMES:,}.")
    return sides.get("t", 1)


def _read(stack: Stack, layout: Layout, frame: int) -> Volume:
    chosen = {"t": frame, "c": layout.channel or 0}
    values = stack.take(tuple(chosen.get(axis, slice(None)) for axis in stack.axes))
    spatial = [axis for axis in stack.axes if axis in "xyz"]
    matrix = np.diag([*(layout.voxel_size or stack.voxel_size or (1, 1, 1)), 1.0])
    matrix[:3, 3] = layout.origin or 0
    return Volume(values.transpose([spatial.index(axis) for axis in "xyz"]), matrix)
