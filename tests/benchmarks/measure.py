"""Time and memory of one piece of work, in a process of its own."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the process's peak, with Python and its libraries
    added_megabytes: float  # how far the work raised that peak
    value: Any


def measured(work, *arguments, repeats=1):
    """The quickest of some runs. Each is a first call: nothing is warm but the imports."""
    costs = []
    for _ in range(repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            costs.append(pool.submit(_run, work, arguments).result())
    return min(costs, key=lambda cost: cost.seconds)


def _run(work, arguments):
    before, started = _peak_megabytes(), time.perf_counter()
    value = work(*arguments)
    seconds = time.perf_counter() - started
    return Cost(seconds, _peak_megabytes(), _peak_megabytes() - before, value)


def _peak_megabytes():
    if sys.platform == "linux":
        # getrusage would count the parent's peak too.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
