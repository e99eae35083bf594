"""A job and its outcome to come: a future."""

import threading
from typing import Protocol

from kvf_engine.arrays import Arrays
from kvf_engine.solving.cache import Entry
from kvf_engine.solving.job import Job, run


class Task:
    """Any thread may settle a task. If two solve the same job, the first outcome stands."""

    def __init__(self, job: Job | None, entry: Entry | None) -> None:
        self.job: Job = job or dict
        known: Arrays | None = {} if job is None else None
        self.outcome: Arrays | Exception | None = entry.load() if entry else known
        self.stays_here = False  # it could not be sent, loaded or solved elsewhere
        self.deaths = 0  # of workers that were solving it
        self._entry = entry
        self._lock = threading.Lock()

    @property
    def is_pending(self) -> bool:
        return self.outcome is None

    def settle(self, outcome: Arrays | Exception) -> None:
        with self._lock:
            if self.is_pending:
                # Stored now rather than in its turn, so that an interruption loses nothing.
                if self._entry and not isinstance(outcome, Exception):
                    self._entry.store(outcome)
                self.outcome = outcome

    def solve_here(self) -> None:
        try:
            outcome: Arrays | Exception = run(self.job)
        except Exception as error:  # raised in its turn, after the results before it
            outcome = error
        self.settle(outcome)

    def result(self) -> Arrays:
        assert self.outcome is not None
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome


class Solver(Protocol):
    """A place where tasks get settled."""

    def window(self) -> int:
        """How many jobs it takes to keep the place busy."""

    def submit(self, task: Task) -> None: ...

    def finish(self, task: Task) -> None:
        """Returns once the task is settled."""

    def close(self) -> None:
        """Abandons all work."""
