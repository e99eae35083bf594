"""Find points on the surface with a fixed number of samples, whatever the box's size."""

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import project

_MOST_DIPS = 64


def scan(
    level_set: LevelSet, t: float, box: Floats, samples: int, shift: float = 0.382
) -> tuple[Floats, Floats]:
    """Sample a grid, offset by `shift` of its spacing, for where the surface may be.

    Gives the crossings, (n, d) points near the surface where φ changes sign, and the dips,
    (m, d) points where |φ| is least: a part smaller than the grid may lie near one.
    """
    sides = np.ptp(box, axis=0)
    spacing = (sides.prod() / samples) ** (1 / len(sides))
    counts = np.clip(np.round(sides / spacing + 1e-6), 3, samples // 9).astype(int)
    axes = [
        low + side * (np.arange(count) + (shift * (axis + 1)) % 1) / count
        for axis, (low, side, count) in enumerate(zip(box[0], sides, counts, strict=True))
    ]
    grid = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    values = level_set.value(grid.reshape(-1, len(sides)), t).reshape(counts)
    crossings = []
    size = np.abs(values)
    lowest, sloped = np.isfinite(values), np.zeros(counts, dtype=bool)
    for axis in range(len(sides)):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        changes = ((values[low] < 0) & (values[high] >= 0)) | (
            (values[low] >= 0) & (values[high] < 0)
        )
        crossings.append(_between(grid[low], grid[high], values[low], values[high], changes))
        for here, there in ((low, high), (high, low)):
            lowest[here] &= ~(size[here] > size[there]) & ~changes
            sloped[here] |= size[here] < size[there]
    dips = lowest & sloped
    return np.concatenate(crossings), grid[dips][np.argsort(size[dips])[:_MOST_DIPS]]


def find_surface(
    level_set: LevelSet, t: float, box: Floats, samples: int, most: int, shift: float = 0.382
) -> Floats:
    """About `most` or fewer (n, d) points on the surface, some on each part that was noticed."""
    crossings, dips = scan(level_set, t, box, samples, shift)
    starts = [crossings[spread(crossings, most)], dips]
    landmarks = level_set.landmarks(t)
    if len(landmarks):
        starts.append(landmarks)
    side = float(np.ptp(box, axis=0).max())
    points, _, found, _ = project(level_set, np.concatenate(starts), t, side / 100, side / 10)
    return points[found & inside(points, box)]


def inside(points: Floats, box: Floats) -> Bools:
    within = np.ones(len(points), dtype=bool)
    for column, low, high in zip(points.T, *box, strict=True):
        within &= (column >= low) & (column <= high)
    return within


def one_per_cell(points: Floats, cell_size: float) -> Ints:
    """Indices of the first point in each occupied cell of a grid."""
    if len(points) == 0:
        return np.arange(0)
    cells = ((points - points.min(axis=0)) / cell_size + 0.318).astype(np.int64)
    keys = cells @ np.array([2**42, 2**21, 1])[-points.shape[1] :]
    return np.sort(np.unique(keys, return_index=True)[1])


def spread(points: Floats, most: int) -> Ints:
    """Indices of at most `most` points that leave no region out."""
    chosen = np.arange(len(points))
    if len(points) > most:
        cell_size = (float(np.ptp(points, axis=0).max()) or 1.0) / 64
        while len(chosen) > most:
            chosen = chosen[one_per_cell(points[chosen], cell_size)]
            cell_size *= 1.4
    return chosen


def _between(a: Floats, b: Floats, at_a: Floats, at_b: Floats, where: Bools) -> Floats:
    with np.errstate(all="ignore"):
        fraction = np.nan_to_num(at_a[where] / (at_a[where] - at_b[where]), nan=0.5)
    return a[where] + fraction[:, None] * (b[where] - a[where])
