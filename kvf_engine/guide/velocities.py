"""A velocity field that is known everywhere."""

from collections.abc import Callable

import numpy as np

from kvf_engine.arrays import Floats, norm

Field = Callable[[Floats, float], Floats]  # from (n, d) points and a time to (n, d) velocities

# How much a field may turn in one Runge-Kutta step, in radians. The error goes as its 4th power.
_TURN = 0.25
_MOST_SUBSTEPS = 64


def substeps(field: Field, points: Floats, start: float, end: float) -> int:
    """How many Runge-Kutta steps the field needs between two times, judged at a few points."""
    if len(points) < 2:
        return 1
    some = points[:: len(points) // 100 + 1]
    first, middle, last = (field(some, t) for t in (start, (start + end) / 2, end))
    with np.errstate(all="ignore"):
        shear = norm(np.diff(middle, axis=0)) / norm(np.diff(some, axis=0))
        change = (norm(middle - first) + norm(last - middle)) / np.nanmax(norm(middle), initial=0)
    turn = np.nan_to_num([abs(end - start) * shear, change[1:]], posinf=0).max()
    return int(np.clip(np.ceil(turn / _TURN), 1, _MOST_SUBSTEPS))
