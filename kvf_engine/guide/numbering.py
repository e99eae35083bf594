"""Whether a guide's points keep their numbers from one frame to the next."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm

_SAMPLE = 400
# Numbers are mixed up if this share of neighbours end up this many times as far apart. With less,
# a splash would be taken for a renumbering; with more, a renumbered swarm would pass.
_TORN_SHARE, _TORN = 0.4, 2.0
_SWAPPED = 3.0  # times as far as from the nearest old place, likewise


def keeps_neighbours(before: Floats, after: Floats) -> bool:
    """Of (n, 3) points at two times, whatever the whole does: move, turn or grow."""
    if len(before) < 4:
        return True
    sizes = [float(np.sqrt(points.var(axis=0).sum())) or 1.0 for points in (before, after)]
    some = np.arange(0, len(before), len(before) // _SAMPLE + 1)
    pairs = KDTree(before, balanced_tree=False).query(before[some], k=2)[1]
    old, new = (
        norm(points[pairs[:, 0]] - points[pairs[:, 1]]) / size
        for points, size in zip((before, after), sizes, strict=True)
    )
    if np.mean(new > _TORN * old + 0.02) < _TORN_SHARE:
        return True
    # Pieces that burst apart are torn too, but have not each landed where another one was.
    start, end = (
        (points - points.mean(axis=0)) / size
        for points, size in zip((before, after), sizes, strict=True)
    )
    vacated = KDTree(start, balanced_tree=False).query(end[some])[0]
    return bool(np.mean(norm(end[some] - start[some]) > _SWAPPED * vacated + 0.02) < _TORN_SHARE)


def lasting_ids(numbers: Ints, era: int) -> Ints:
    """Ids that no other era has, for numbers below 2⁴⁰."""
    return numbers.astype(np.int64) + (era << 40)
