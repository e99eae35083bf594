"""Check a run's input, fill in its defaults, and choose how its motion is solved."""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FRAMES, MAX_PARTICLES
from kvf_engine.options import Options, Seeding
from kvf_engine.shot.frames import FrameShot
from kvf_engine.shot.level_sets import LevelSetShot
from kvf_engine.shot.snapshot import Shot
from kvf_engine.shot.survey import find_bounds, find_cell_size
from kvf_engine.surface.coerce import as_level_set
from kvf_engine.surface.frames import FrameSequence
from kvf_engine.surface.function import Phi
from kvf_engine.surface.level_set import LevelSet

Surface = LevelSet | FrameSequence | str | Phi


def plan_shot(surface: Surface, times: Any, options: Options, seeds: Floats | None = None) -> Shot:
    times = as_times(times)
    if isinstance(surface, FrameSequence):
        _check_dimensions(3, options.bounds, seeds)
        return FrameShot(surface, times, options)
    duration = float(np.ptp(times)) or 1.0
    bounds = options.bounds
    if bounds is None:
        bounds = _bounds_around(surface, times, duration, seeds)
    _check_dimensions(bounds.shape[1], bounds, seeds)
    widest = float(np.ptp(bounds, axis=0).max())
    if options.cell_size and options.cell_size > widest / 2:
        raise InputError(
            f"Cells of {options.cell_size:g} are too large for bounds {widest:g} wide. "
            f"Lower cell_size."
        )
    length = min(widest, 50 * options.cell_size) if options.cell_size else widest
    level_set = as_level_set(surface, length / 4, duration)
    cell_size = options.cell_size or find_cell_size(level_set, times, bounds)
    return LevelSetShot(level_set, times, bounds, float(cell_size), options)


def as_times(times: Any) -> Floats:
    values = _as_floats(times, "times", MAX_FRAMES)
    if values.ndim != 1 or len(values) == 0:
        raise InputError(
            f"times must be a list of one or more numbers, not of shape {values.shape}."
        )
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("times must rise throughout, or fall throughout, with none repeated.")
    return values


def as_seeds(seeds: Any) -> Floats | Seeding:
    """Points, or a number of points to spread evenly."""
    if isinstance(seeds, Seeding):
        return seeds
    if isinstance(seeds, int | np.integer):
        return Seeding(int(seeds))
    points = _as_floats(seeds, "seeds", MAX_PARTICLES)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"seeds must have the shape (n, 2) or (n, 3), not {points.shape}.")
    return points


def _as_floats(values: Any, name: str, most: int) -> Floats:
    try:
        count = len(values)
        array = np.array(values if count <= most else [], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers.") from error
    if count > most:
        raise InputError(f"There are {count:,} {name}; the limit is {most:,}.")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0, 0]
        raise InputError(f"{name} must be finite, but number {index} is {array[index]}.")
    return array


def _bounds_around(
    phi: LevelSet | str | Phi, times: Floats, duration: float, seeds: Floats | None
) -> Floats:
    """Search from the origin, so that the motion owes nothing to the seeds, unless they are far."""
    size = 1.0 if seeds is None or len(seeds) < 2 else float(np.ptp(seeds, axis=0).max()) or 1.0
    level_set = as_level_set(phi, size, duration)
    centre: Floats = np.zeros(level_set.dimension() if seeds is None else seeds.shape[1])
    if seeds is not None and len(seeds) and np.abs(seeds).max() > 10 * size:
        centre = seeds.mean(axis=0)
    return find_bounds(level_set, times, centre)


def _check_dimensions(dimension: int, bounds: Floats | None, seeds: Floats | None) -> None:
    for name, points in (("bounds", bounds), ("seeds", seeds)):
        if points is not None and points.shape[1] != dimension:
            raise InputError(f"The {name} are {points.shape[1]}D, but the scene is {dimension}D.")
