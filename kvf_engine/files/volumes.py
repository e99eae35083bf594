"""The frames of a volume file of any known kind."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats, unit
from kvf_engine.errors import InputError
from kvf_engine.files.arrays import check_real
from kvf_engine.files.calibration import conversion
from kvf_engine.files.nifti import nifti_stack
from kvf_engine.files.nrrd import nrrd_stack
from kvf_engine.files.reading import FormatError, reading, suffix_of
from kvf_engine.files.stacks import Stack, npy_stack, npz_stack
from kvf_engine.files.tiff import tiff_stack
from kvf_engine.files.vdb import open_vdb
from kvf_engine.files.volume import Lattice, Layout, Volume, VolumeFile, World, check_voxel_count
from kvf_engine.files.ways_in import way_in
from kvf_engine.limits import MAX_FRAMES

_STACKS: dict[str, Callable[[Path, Layout], Stack]] = {
    ".npy": lambda path, _: npy_stack(path),
    ".npz": npz_stack,
    **dict.fromkeys((".tif", ".tiff"), tiff_stack),
    **dict.fromkeys((".nii", ".nii.gz"), lambda path, _: nifti_stack(path)),
    **dict.fromkeys((".nrrd", ".nhdr"), nrrd_stack),
}
VOLUME_SUFFIXES = (".vdb", *_STACKS)


def open_volumes(path: Path, layout: Layout, world: World | None = None) -> VolumeFile:
    """A reader for each frame. The sizes that the file declares are checked here.

    The file's coordinates are converted to those of `world`, where both are known.
    """
    suffix = suffix_of(path)
    with reading(path):
        if suffix not in VOLUME_SUFFIXES:
            raise FormatError(way_in(path, VOLUME_SUFFIXES))
        if layout.series is not None and _STACKS.get(suffix) is not tiff_stack:
            raise FormatError("series is for TIFF files only.")
        if suffix != ".vdb":
            stack = _STACKS[suffix](path, layout)
            if world and stack.matrix is not None:
                matrix, reached = conversion(stack.world, world)
                stack = stack._replace(matrix=matrix @ stack.matrix, world=reached)
            return stack_frames(stack, layout)
        for key in ("axes", "channel", "voxel_size", "origin"):
            if getattr(layout, key) is not None:
                raise FormatError(f"{key} is not for VDB files. Use grid or transform.")
        return open_vdb(path, layout)


def stack_frames(stack: Stack, layout: Layout) -> VolumeFile:
    check_real(stack.dtype, "voxels")
    matrix = _placement(stack, layout)
    axes = layout.axes or stack.axes
    times = stack.times if axes.find("t") == stack.axes.find("t") else None
    stack = stack._replace(axes=axes, matrix=matrix)
    if layout.channel is None:
        layout = layout._replace(channel=stack.channel)
    count = _count_frames(stack, layout.channel)
    frames: list[Callable[[], Volume]] = [partial(_read, stack, layout, i) for i in range(count)]
    doubts = {key: doubt for key, doubt in stack.doubts.items() if getattr(layout, key) is None}
    lattice = Lattice(tuple(stack.shape[stack.axes.index(axis)] for axis in "xyz"), matrix)
    moves = bool(stack.velocity)
    return VolumeFile(
        frames, doubts, moves, (), stack.world, stack.members, lattice, stack.name, times
    )


def _placement(stack: Stack, layout: Layout) -> Floats:
    """The file's own matrix keeps its directions when the user gives a size or an origin."""
    matrix = np.array(np.eye(4) if stack.matrix is None else stack.matrix, float)
    if not (np.isfinite(matrix).all() and np.linalg.det(matrix)):
        raise FormatError("the matrix that places its voxels is singular or not finite.")
    if layout.voxel_size:
        matrix[:3, :3] = unit(matrix[:3, :3].T).T * layout.voxel_size
    if layout.origin:
        matrix[:3, 3] = layout.origin
    return matrix


def _count_frames(stack: Stack, channel: int | None) -> int:
    sides = dict(zip(stack.axes, stack.shape, strict=False))
    described = f"its array has the shape {stack.shape}"
    if len(sides) != len(stack.shape) or len(sides) != len(stack.axes):
        raise FormatError(
            f'{described}, which the axes "{stack.axes}" do not fit. A volume needs x, y and z; '
            'set axes to name them all, like "tzyx".'
        )
    if len(sides) == 2:
        raise FormatError(
            f"{described}, and a volume needs x, y and z. If it is one slice, save all of a "
            "frame's slices as one stack."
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
    matrix = np.array(stack.matrix)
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
        component = _read(part._replace(matrix=stack.matrix), layout._replace(channel=axis), frame)
        components.append(component.staggered(axis) if spare["xyz"[axis]] else component)
    return components
