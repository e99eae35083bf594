"""How much a motion has changed the distances between neighbouring particles."""

import math

import numpy as np

from kvf_engine.arrays import Floats, Ints, norm

_NEIGHBOURS = 6
_SAMPLE = 50_000
_COINCIDENT = 1e-7  # of the cloud's size


def neighbour_distortion(initial: Floats, final: Floats) -> float:
    """RMS of log(final / initial distance) from each point to its six nearest initial neighbours.

    Both arrays are (n, d). Points that start at the same place count once. The result is NaN if
    there are no two distinct points.
    """
    from scipy.spatial import KDTree

    size = float(np.ptp(initial, axis=0).max()) if len(initial) else 0.0
    if size == 0:
        return math.nan
    tolerance = _COINCIDENT * size
    distinct = _distinct(initial, tolerance)
    initial, final = initial[distinct], final[distinct]
    count = len(initial)
    sample = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
    ranks = range(2, min(_NEIGHBOURS + 1, count) + 1)
    before, neighbours = KDTree(initial, balanced_tree=False).query(initial[sample], k=ranks)
    after = np.maximum(norm(final[neighbours] - final[sample, None]), tolerance)
    apart = before > tolerance  # Twins on either side of a cell wall got past `_distinct`.
    return float(np.sqrt(np.mean(np.log(after[apart] / before[apart]) ** 2)))


def _distinct(points: Floats, tolerance: float) -> Ints:
    """The index of one point in each occupied cell of a grid with that spacing."""
    cells = np.rint((points - points.min(axis=0)) / tolerance).astype(np.uint64)
    # Sorting one hash for each point is far faster than sorting rows.
    weights = np.array([1, 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], dtype=np.uint64)
    return np.unique(cells @ weights[: points.shape[1]], return_index=True)[1]
