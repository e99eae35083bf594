"""The frames of a volume file of any known kind."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.files.arrays import check_real
from kvf_engine.files.reading import FormatError, reading
from kvf_engine.files.stacks import Stack, npy_stack, npz_stack
from kvf_engine.files.tiff import tiff_stack
from kvf_engine.files.vdb import open_vdb
from kvf_engine.files.volume import Layout, Volume, VolumeFile, check_voxel_count
from kvf_engine.limits import MAX_FRAMES

_TIFF = (".tif", ".tiff")
VOLUME_SUFFIXES = (".vdb", ".npy", ".npz", *_TIFF)


def open_volumes(path: Path, layout: Layout) -> VolumeFile:
    """A reader for each frame. The sizes that the file declares are checked here."""
    suffix = path.suffix.lower()
    with reading(path):
        if suffix == ".vdb":
            for key in ("axes", "channel", "voxel_size", "origin"):
                if getattr(layout, key) is not None:
                    raise FormatError(f"{key} is not for VDB files. Use grid or transform.")
            return open_vdb(path, layout)
        if suffix in _TIFF:
            stack = tiff_stack(path)
        elif suffix in VOLUME_SUFFIXES:
            stack = npy_stack(path) if suffix == ".npy" else npz_stack(path, layout)
        else:
            raise FormatError(f"a volume's name must end in one of {', '.join(VOLUME_SUFFIXES)}.")
        check_real(stack.dtype, "voxels")
        stack = stack._replace(axes=layout.axes or stack.axes)
        frames = range(_count_frames(stack, layout.channel))
        uncalibrated = suffix in _TIFF and not (layout.voxel_size or stack.voxel_size)
        readers: list[Callable[[], Volume]] = [partial(_read, stack, layout, i) for i in frames]
        return VolumeFile(readers, bool(stack.velocity), uncalibrated)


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
    velocity = partial(_read_velocity, stack, layout, frame) if stack.velocity else None
    return Volume(values.transpose([spatial.index(axis) for axis in "xyz"]), matrix, None, velocity)


def _read_velocity(stack: Stack, layout: Layout, frame: int) -> list[Volume]:
    """A component with one more entry along its own axis lies on the cells' faces."""
    components = []
    for axis, part in enumerate(stack.velocity * (3 // len(stack.velocity))):
        sides = dict(zip(part.axes, part.shape, strict=False))
        spare = {a: sides.get(a, 0) - n for a, n in zip(stack.axes, stack.shape, strict=True)}
        spare.pop("c", None)
        if (
            len(part.shape) != len(part.axes)
            or not set(spare.values()) <= {0, 1}
            or part.dtype.kind not in "iuf"
        ):
            raise InputError("The velocities do not have the shape of the voxels.")
        component = _read(part, layout._replace(channel=axis), frame)
        components.append(component.staggered(axis) if spare["xyz"[axis]] else component)
    return components
