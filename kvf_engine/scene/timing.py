"""The [time] table: the times of a run's frames."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FRAMES
from kvf_engine.options import check_count
from kvf_engine.scene.keys import Table
from kvf_engine.scene.values import number, whole

DEFAULT_STEPS = 60


def even_times(
    time: Table, start: float = 0.0, duration: float = 1.0, steps: int = DEFAULT_STEPS
) -> Floats:
    """(steps + 1,) times. The arguments stand in for keys that the table leaves out."""
    steps = steps_of(time, steps)
    start = number("start", time.get("start", start))
    end = number("end", time.get("end", start + duration))
    if steps == 0:
        return np.array([start])
    with np.errstate(all="ignore"):
        times = np.linspace(start, end, steps + 1)
        if not np.isfinite(times).all() or not np.diff(times).all():
            raise InputError(
                f"From start = {start:g} to end = {end:g} there is no room for a step."
            )
    return times


def steps_of(time: Table, default: int) -> int:
    if "steps" not in time:
        return default
    steps = whole(time["steps"])
    check_count("steps", steps, MAX_FRAMES - 1)
    return int(steps)
