"""A scene's volumes: their keys, their frames, and the one iso value that holds for all."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.kept import KeptFrames
from kvf_engine.files.volume import Layout, Volume
from kvf_engine.files.volumes import VOLUME_SUFFIXES, open_volumes
from kvf_engine.options import check_choice
from kvf_engine.scene.keys import Table
from kvf_engine.scene.sequences import check_frame_count, listed_files, schedule
from kvf_engine.scene.source import Source
from kvf_engine.scene.values import number, numbers, text, whole
from kvf_engine.surface.frames import Frame
from kvf_engine.surface.iso_value import Glimpse, inside_is_above, is_level_set, otsu
from kvf_engine.surface.voxels import iso_surface, sampled

Reader = Callable[[], Volume]

_GLIMPSES = 8  # frames that choose the iso value: fewer miss a fading stain, more take memory


def volume_sequence(surface: Table, time: Table, folder: Path) -> Source:
    layout = _layout(surface)
    iso = number("iso", surface["iso"]) if "iso" in surface else None
    check_choice("inside", surface.get("inside", "above"), ("above", "below"))
    paths = listed_files("volumes", surface["volumes"], folder, VOLUME_SUFFIXES)
    frames, warnings = _open(paths, layout)
    plan = schedule(len(frames), surface, time, folder)

    glimpses, low, high = _read_through(frames)
    if iso is None and is_level_set(glimpses):
        iso = 0.0
    if iso is None:
        iso = otsu(glimpses)
        warnings.append(f"The surface was taken at iso = {iso:.4g}, by Otsu's method.")
    above = surface["inside"] == "above" if "inside" in surface else inside_is_above(glimpses, iso)
    if not (low <= iso < high if above else low < iso <= high):
        raise InputError(
            f"There is no surface at iso = {iso:g}: the voxels range from {low:g} to {high:g}."
        )
    return plan.source([partial(_frame, read, iso, above) for read in frames], paths, warnings)


def _layout(surface: Table) -> Layout:
    grid, velocity_grid = (
        text(key, surface[key]) if key in surface else None for key in ("grid", "velocity_grid")
    )
    channel = whole(surface.get("channel"))
    if channel is not None and (type(channel) is not int or channel < 0):
        raise InputError(f"channel must be a whole number from 0, not {channel!r}.")
    axes = text("axes", surface["axes"]).lower() if "axes" in surface else None
    if axes is not None and not re.fullmatch("c?t?xyz", "".join(sorted(axes))):
        raise InputError(f'axes must order x, y, z and any t or c, like "tzyx", not {axes!r}.')
    voxel_size = origin = None
    if "voxel_size" in surface:
        sides = numbers("voxel_size", surface["voxel_size"], "a length, or [x, y, z]", (), (3,))
        if (sides <= 0).any():
            raise InputError("voxel_size must be above 0.")
        voxel_size = tuple(np.broadcast_to(sides, 3).tolist())
    if "origin" in surface:
        origin = tuple(numbers("origin", surface["origin"], "[x, y, z]", (3,)).tolist())
    return Layout(grid, channel, axes, voxel_size, origin, velocity_grid)


def _open(paths: Sequence[Path], layout: Layout) -> tuple[list[Reader], list[str]]:
    files = {path: open_volumes(path, layout) for path in dict.fromkeys(paths)}
    check_frame_count(sum(len(files[path].frames) for path in paths), "volumes")
    warnings = [
        f"{path.name} gives no voxel size, so its voxels were taken as cubes of side 1. "
        "If they are not, set voxel_size."
        for path in paths
        if files[path].uncalibrated
    ]
    if layout.velocity_grid and not any(file.has_velocity for file in files.values()):
        raise InputError(f"No frame has a grid of vectors named {layout.velocity_grid!r}.")
    kept = KeptFrames()
    reads = {path: [partial(kept.read, read) for read in files[path].frames] for path in files}
    return [read for path in paths for read in reads[path]], warnings[:1]


def _read_through(frames: Sequence[Reader]) -> tuple[list[Glimpse], float, float]:
    """Read every frame once, so that a bad one is named now. Gives the range of all values too.

    The glimpses are spread over the shot, and do not depend on the frames' direction.
    """
    frames = list(dict.fromkeys(frames))
    wanted = np.linspace(0, len(frames) - 1, _GLIMPSES).round()
    glimpses: list[Glimpse] = []
    stand_in: list[Glimpse] = []  # for a shot whose wanted frames are all blank
    low, high = np.inf, -np.inf
    for index, read in enumerate(frames):
        volume = read()
        if min(volume.values.shape) < 2:
            continue
        least = float(np.fmin.reduce(volume.values, axis=None))
        most = float(np.fmax.reduce(volume.values, axis=None))
        low, high = min(low, least), max(high, most)
        if least < most and index in wanted:
            glimpses.append(Glimpse.of(volume))
        elif least < most and not glimpses and not stand_in:
            stand_in.append(Glimpse.of(volume))
    if not glimpses and not stand_in:
        raise InputError("There is no surface: every frame of volumes is empty, flat or uniform.")
    return glimpses or stand_in, low, high


def _frame(read: Reader, iso: float, inside_above: bool, matrix: Floats) -> Frame:
    volume = read()
    frame = iso_surface(volume.placed(matrix), iso, inside_above)
    if volume.velocity is None:
        return frame
    try:
        components = [sampled(each.placed(matrix), frame.vertices) for each in volume.velocity()]
    except InputError:  # The shape is worth tracking without them, and the guide reports NaN.
        return replace(frame, velocities=np.full_like(frame.vertices, np.nan))
    return replace(frame, velocities=np.column_stack(components) @ matrix[:3, :3].T)
