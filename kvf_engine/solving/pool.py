"""Gives jobs to the solver that the options ask for, unless the cache has their results."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TypeVar

from kvf_engine.arrays import Arrays
from kvf_engine.options import Options
from kvf_engine.solving.cache import Cache
from kvf_engine.solving.job import Job
from kvf_engine.solving.local import LocalSolver, usable_cores
from kvf_engine.solving.task import Solver, Task

Plan = TypeVar("Plan")


class Pool:
    """Closing it stops all workers."""

    def __init__(self, options: Options) -> None:
        self._cache = Cache(options.cache) if options.cache is not None else None
        self._is_local = options.scheduler is None
        self._solver = _solver(options)

    def in_order(self, jobs: Iterable[Job | None]) -> Iterator[Arrays]:
        """The results, with a few jobs under way ahead of the one that is due.

        An error is raised in its turn. None holds a place in the order, and gives an empty result.
        """
        upcoming = iter(jobs)
        tasks: deque[Task] = deque()
        ending: Exception | None = None
        while True:
            while ending is None and len(tasks) < self._solver.window():
                try:
                    job = next(upcoming)
                except Exception as error:
                    ending = error
                    break
                tasks.append(self._submitted(job))
            if not tasks:
                break
            yield self._result(tasks.popleft())
        if ending is not None and not isinstance(ending, StopIteration):
            raise ending

    def solved(
        self, plans: Iterable[Plan], jobs_of: Callable[[Plan], Sequence[Job]]
    ) -> Iterator[tuple[Plan, list[Arrays]]]:
        """Each plan with the results of its jobs, of which it may have any number."""
        ahead: deque[tuple[Plan, int]] = deque()

        def jobs() -> Iterator[Job | None]:
            for plan in plans:
                own = jobs_of(plan)
                ahead.append((plan, len(own)))
                yield from own
                if not own:
                    yield None

        results = self.in_order(jobs())
        for first in results:
            plan, count = ahead.popleft()
            yield plan, [first, *islice(results, count - 1)] if count else []

    def begin(self, job: Job) -> Callable[[], Arrays]:
        """Call what it gives for the result. For a job that the next one depends on.

        Those stay on this machine, since a network's delay would add up along the chain.
        """
        if self._is_local:
            return partial(self._result, self._submitted(job))
        return partial(self.solve_here, job)

    def solve_here(self, job: Job) -> Arrays:
        task = self._task(job)
        if task.is_pending:
            task.solve_here()
        return task.result()

    def close(self) -> None:
        self._solver.close()

    def _task(self, job: Job | None) -> Task:
        return Task(job, self._cache.entry(job) if self._cache and job else None)

    def _submitted(self, job: Job | None) -> Task:
        task = self._task(job)
        if task.is_pending:
            self._solver.submit(task)
        return task

    def _result(self, task: Task) -> Arrays:
        self._solver.finish(task)
        return task.result()


def solve_all(jobs: Iterable[Job | None], options: Options) -> Generator[Arrays, None, None]:
    """As `Pool.in_order`, on a pool that closes with the generator."""
    with closing(Pool(options)) as pool:
        yield from pool.in_order(jobs)


def _solver(options: Options) -> Solver:
    if options.scheduler is None:
        return LocalSolver(options.workers or usable_cores())
    from kvf_engine.solving.cluster import ClusterSolver

    return ClusterSolver(options.scheduler, options.workers)
