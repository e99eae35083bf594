"""A work-stealing pool. This process is one of its solvers, so no core waits for a start-up."""

import math
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from kvf_engine.solving.dispatcher import Dispatcher
from kvf_engine.solving.task import Task
from kvf_engine.solving.task_queue import TaskQueue

# About what a worker needs to import the engine. One is started for each such amount of work.
_START_UP_SECONDS = 0.7
_JOBS_PER_SOLVER = 4  # with fewer, one slow solve idles the rest; more hold frames in memory


def usable_cores() -> int:
    """Those that this process may run on, or fewer if its container has a quota."""
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    return count


class LocalSolver:
    """Runs up to `count` solves at once."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._queue = TaskQueue()
        self._dispatchers: list[Dispatcher] = []
        self._declared_seconds = 0.0  # of all the jobs so far that have a cost
        self._job_count = 0
        self._durations: list[float] = []  # of the last two solves here

    def window(self) -> int:
        return 1 if self._count == 1 else _JOBS_PER_SOLVER * self._count

    def submit(self, task: Task) -> None:
        self._declared_seconds += getattr(task.job, "cost", None) or 0.0
        self._job_count += 1
        with self._queue.changed:
            self._queue.waiting.append(task)
            self._queue.changed.notify_all()

    def finish(self, task: Task) -> None:
        while chosen := self._choose(task):
            self._start_workers(min(self._durations, default=0.0))
            self._solve(chosen)

    def close(self) -> None:
        if sys.is_finalizing():  # the threads are frozen, and the workers will end with us
            return
        with self._queue.changed:
            self._queue.closed = True
            self._queue.changed.notify_all()
            for dispatcher in self._dispatchers:
                dispatcher.kill_worker()
        for dispatcher in set(self._dispatchers) - {threading.current_thread()}:
            dispatcher.join(timeout=5)

    def _choose(self, due: Task) -> Task | None:
        """What to solve here while `due` is pending; None once it is settled."""
        queue = self._queue
        with queue.changed:
            while due.is_pending:
                if task := queue.take(self._is_safe) or self._steal(due):
                    return task
                queue.changed.wait(timeout=0.2)  # without a timeout, Windows ignores Ctrl-C
        return None

    def _is_safe(self, task: Task) -> bool:
        """What killed a worker might kill this process."""
        return not task.deaths or task.stays_here or not self._queue.workers_can_start

    def _steal(self, due: Task) -> Task | None:
        """A worker's job that is done sooner here: it is not begun, or the worker is starting.

        The worker solves it all the same, so a warm one loses only the job that is due.
        """
        is_quick = self._durations and self._durations[-1] < _START_UP_SECONDS / 2
        for dispatcher in self._dispatchers:
            begun = 0 if is_quick and not dispatcher.is_warm else 1
            for task in dispatcher.assigned[begun:]:
                is_worth_it = task is due or not dispatcher.is_warm
                if is_worth_it and task.is_pending and self._is_safe(task):
                    return task
        return None

    def _solve(self, task: Task) -> None:
        # A solve that turns out to be long need not end before the workers start.
        alarm = threading.Timer(_START_UP_SECONDS, self._start_workers, [_START_UP_SECONDS])
        if len(self._dispatchers) < self._count - 1:
            alarm.start()
        start, modules = time.perf_counter(), len(sys.modules)
        try:
            task.solve_here()
        finally:
            alarm.cancel()
        if len(sys.modules) == modules:  # one that paid for imports says nothing of the rest
            self._durations = [*self._durations[-1:], time.perf_counter() - start]

    def _start_workers(self, seconds_a_job: float) -> None:
        """Starts the workers that the jobs seen so far justify."""
        work = max(self._declared_seconds, self._job_count * seconds_a_job)
        with self._queue.changed:
            wanted = min(
                self._count - 1,
                work / _START_UP_SECONDS,
                len(self._dispatchers) + len(self._queue.waiting),
            )
            while len(self._dispatchers) + 1 <= wanted and not self._queue.closed:
                self._dispatchers.append(Dispatcher(self._queue))
                self._dispatchers[-1].start()
