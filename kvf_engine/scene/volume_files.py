"""A scene's volume files: the keys that say how to read them, and their frames in order."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.files.grid_choice import shape_grid
from kvf_engine.files.kept import KeptFrames
from kvf_engine.files.volume import Layout, Volume, VolumeFile
from kvf_engine.files.volumes import open_volumes
from kvf_engine.scene.keys import Table
from kvf_engine.scene.schedule import check_frame_count
from kvf_engine.scene.values import numbers, text, whole

Reader = Callable[[], Volume]


def layout_of(surface: Table) -> Layout:
    def name(key: str) -> str | None:
        return text(key, surface[key]) if key in surface else None

    def index(key: str) -> int | None:
        value = whole(surface.get(key))
        if value is not None and (type(value) is not int or value < 0):
            raise InputError(f"{key} must be a whole number from 0, not {value!r}.")
        return value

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
    grids = name("grid"), name("velocity_grid")
    return Layout(*grids, index("series"), index("channel"), axes, voxel_size, origin)


def open_sequence(paths: Sequence[Path], layout: Layout) -> tuple[list[Reader], list[str]]:
    """A reader for each frame, and warnings of what had to be assumed."""
    files, warnings = _open(paths, layout), []
    if not layout.grid and (grid := shape_grid([file.grids for file in files.values()])):
        others = dict.fromkeys(name for file in files.values() for name in file.grids)
        warnings.append(
            f"The grid {grid} was tracked. To choose, set grid to {' or '.join(others)}."
        )
        files = _open(paths, layout._replace(grid=grid))
    if layout.velocity_grid and not any(file.has_velocity for file in files.values()):
        raise InputError(f"No frame has a grid of vectors named {layout.velocity_grid!r}.")
    units = sorted({file.unit for file in files.values()} - {""})
    if len(units) > 1 and not layout.voxel_size:
        warnings.append(
            f"The frames have the units {' and '.join(units)}, which were taken as one."
        )
    doubts: dict[str, str] = {}
    for path, file in files.items():
        for key, doubt in file.doubts.items():
            doubts.setdefault(key, f"{path.name} {doubt}. If that is wrong, set {key}.")
    kept = KeptFrames()
    reads = {path: [partial(kept.read, read) for read in files[path].frames] for path in files}
    check_frame_count(sum(len(reads.get(path, ())) for path in paths), "volumes")
    return [read for path in paths for read in reads.get(path, ())], [*doubts.values(), *warnings]


def _open(paths: Sequence[Path], layout: Layout) -> dict[Path, VolumeFile]:
    """Each file of an OME set stands for the whole set, so only the first of them is opened."""
    files: dict[Path, VolumeFile] = {}
    covered: set[Path] = set()
    for path in paths:
        if path not in files and path.resolve() not in covered:
            files[path] = open_volumes(path, layout)
            covered.update(files[path].members)
    return files
