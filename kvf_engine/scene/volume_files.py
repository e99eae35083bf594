"""A scene's volume files: the keys that say how to read them, and their frames in order."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.grid_choice import shape_grid
from kvf_engine.files.kept import KeptFrames, unchanged
from kvf_engine.files.volume import Layout, Volume, VolumeFile, World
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
    labels = numbers("label", surface.get("label", []), "a whole number, or a list", (), (-1,))
    return Layout(
        *grids,
        index("series"),
        index("channel"),
        axes,
        voxel_size,
        origin,
        tuple(labels.ravel().tolist()),
    )


def open_sequence(
    paths: Sequence[Path], layout: Layout, is_placed: bool
) -> tuple[list[Reader], Floats | None, list[str]]:
    """A reader for each frame, the files' own times, and warnings of what had to be assumed."""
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
    warnings += _changes(files, is_placed)[:1]
    doubts: dict[str, str] = {}
    for path, file in files.items():
        for key, doubt in file.doubts.items():
            doubts.setdefault(key, f"{path.name} {doubt}. If that is wrong, set {key}.")
    kept = KeptFrames()
    reads = {
        path: [partial(kept.read, unchanged(path, read)) for read in file.frames]
        for path, file in files.items()
    }
    check_frame_count(sum(len(reads.get(path, ())) for path in paths), "volumes")
    readers: list[Reader] = [read for path in paths for read in reads.get(path, ())]
    times = _times([(path, files[path]) for path in paths if path in files], warnings.append)
    return readers, times, [*doubts.values(), *warnings]


def _times(files: list[tuple[Path, VolumeFile]], warn: Callable[[str], None]) -> Floats | None:
    """A file whose clock starts anew follows one step after the file before it."""
    joined: list[Floats] = []
    for path, file in files:
        if (times := file.times) is None or len(file.frames) == 1:
            return None
        if len(times) != len(file.frames) or not (
            np.isfinite(times).all() and (np.diff(times) > 0).all()
        ):
            warn(f"{path.name} lacks a rising time for each frame, so they were spaced evenly.")
            return None
        if joined and times[0] <= joined[-1][-1]:
            times = times - times[0] + 2 * joined[-1][-1] - joined[-1][-2]
        joined.append(times)
    return np.concatenate(joined)


def _changes(files: dict[Path, VolumeFile], is_placed: bool) -> list[str]:
    """Signs that dense arrays are not one quantity on one grid. A transform may explain some."""
    dense = [(path.name, file.array, file.lattice) for path, file in files.items() if file.lattice]
    found = []
    for (one, array, before), (other, following, after) in pairwise(dense):
        both, pair = f"{one} and {other}", (before, after)
        sides = [np.linalg.norm(each.matrix[:3, :3], axis=0) for each in pair]
        if re.sub("[0-9]+", "", array) != re.sub("[0-9]+", "", following) and array and following:
            found.append(f"{both} hold the arrays {array} and {following}, taken as one quantity.")
        if is_placed:
            continue
        if before.shape == after.shape and not np.allclose(sides[0], sides[1], rtol=0.01, atol=0):
            sizes = " and ".join(" × ".join(f"{side:.4g}" for side in each) for each in sides)
            found.append(f"{both} have voxels of {sizes}. If that is wrong, set voxel_size.")
        if before.shape != after.shape and np.array_equal(before.matrix, after.matrix):
            shapes = " and ".join(" × ".join(map(str, each.shape)) for each in pair)
            found.append(
                f"{both} have {shapes} voxels, and were lined up at the first of them. If that is "
                "wrong, set transform."
            )
    return found


def _open(paths: Sequence[Path], layout: Layout) -> dict[Path, VolumeFile]:
    """All in the unit and the space of the first that has them.

    Each file of an OME set stands for the whole set, so only the first of them is opened.
    """
    world = World()
    files: dict[Path, VolumeFile] = {}
    covered: set[Path] = set()
    for path in paths:
        if path not in files and path.resolve() not in covered:
            files[path] = file = open_volumes(path, layout, world)
            world = World(world.unit or file.unit, world.space or file.world.space)
            covered.update(file.members)
    return files
