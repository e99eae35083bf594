"""Solving on this machine. This process is one of the solvers, so no core waits for a start-up."""

import math
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from kvf_engine.solving.backlog import Backlog
from kvf_engine.solving.feeder import Feeder
from kvf_engine.solving.ticket import Ticket

# About what a worker needs to import the engine. One is started for each such amount of work.
_START_UP_SECONDS = 0.7
_JOBS_PER_SOLVER = 4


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
        self._backlog = Backlog()
        self._feeders: list[Feeder] = []
        self._declared_seconds = 0.0  # of all the jobs so far that have a cost
        self._job_count = 0
        self._durations: list[float] = []  # of the last two solves here

    def window(self) -> int:
        return 1 if self._count == 1 else _JOBS_PER_SOLVER * self._count

    def submit(self, ticket: Ticket) -> None:
        self._declared_seconds += getattr(ticket.job, "cost", None) or 0.0
        self._job_count += 1
        with self._backlog.changed:
            self._backlog.waiting.append(ticket)
            self._backlog.changed.notify_all()

    def finish(self, ticket: Ticket) -> None:
        while chosen := self._choose(ticket):
            self._hire(min(self._durations, default=0.0))
            self._solve(chosen)

    def close(self) -> None:
        if sys.is_finalizing():  # the threads are frozen, and the workers will end with us
            return
        with self._backlog.changed:
            self._backlog.closed = True
            self._backlog.changed.notify_all()
            for feeder in self._feeders:
                feeder.kill_worker()
        for feeder in set(self._feeders) - {threading.current_thread()}:
            feeder.join(timeout=5)

    def _choose(self, due: Ticket) -> Ticket | None:
        """What to solve here while `due` is open; None once it is settled."""
        backlog = self._backlog
        with backlog.changed:
            while due.is_open:
                if ticket := backlog.take(self._is_safe) or self._take_over():
                    return ticket
                backlog.changed.wait(timeout=0.2)  # without a timeout, Windows ignores Ctrl-C
        return None

    def _is_safe(self, ticket: Ticket) -> bool:
        """What killed a worker might kill this process."""
        return not ticket.deaths or ticket.stays_here or not self._backlog.workers_can_start

    def _take_over(self) -> Ticket | None:
        """A worker's job that is done sooner here: it is not begun, or the worker is starting."""
        is_quick = self._durations and self._durations[-1] < _START_UP_SECONDS / 2
        for feeder in self._feeders:
            begun = 0 if is_quick and not feeder.is_warm else 1
            for ticket in feeder.in_hand[begun:]:
                if ticket.is_open and self._is_safe(ticket):
                    return ticket
        return None

    def _solve(self, ticket: Ticket) -> None:
        # A solve that turns out to be long need not end before the workers start.
        alarm = threading.Timer(_START_UP_SECONDS, self._hire, [_START_UP_SECONDS])
        if len(self._feeders) < self._count - 1:
            alarm.start()
        start, modules = time.perf_counter(), len(sys.modules)
        try:
            ticket.solve_here()
        finally:
            alarm.cancel()
        if len(sys.modules) == modules:  # one that paid for imports says nothing of the rest
            self._durations = [*self._durations[-1:], time.perf_counter() - start]

    def _hire(self, seconds_a_job: float) -> None:
        """Starts the workers that the jobs seen so far justify."""
        work = max(self._declared_seconds, self._job_count * seconds_a_job)
        with self._backlog.changed:
            wanted = min(
                self._count - 1,
                work / _START_UP_SECONDS,
                len(self._feeders) + len(self._backlog.waiting),
            )
            while len(self._feeders) + 1 <= wanted and not self._backlog.closed:
                self._feeders.append(Feeder(self._backlog))
                self._feeders[-1].start()
