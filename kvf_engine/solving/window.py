"""Keeps a few jobs under way ahead of the one whose result is due."""

from collections import deque
from collections.abc import Generator, Iterable
from contextlib import closing

from kvf_engine.arrays import Arrays
from kvf_engine.options import Options
from kvf_engine.solving.cache import Cache
from kvf_engine.solving.job import Job
from kvf_engine.solving.local import LocalSolver, usable_cores
from kvf_engine.solving.task import Solver, Task


def solve_all(jobs: Iterable[Job | None], options: Options) -> Generator[Arrays, None, None]:
    """The jobs' results, in order. An error is raised in its turn. Closing stops all workers.

    None holds a place in the order, and gives an empty result.
    """
    cache = Cache(options.cache) if options.cache is not None else None
    upcoming = iter(jobs)
    tasks: deque[Task] = deque()
    ending: Exception | None = None
    with closing(_solver(options)) as solver:
        while True:
            while ending is None and len(tasks) < solver.window():
                try:
                    job = next(upcoming)
                except Exception as error:
                    ending = error
                    break
                tasks.append(Task(job, cache.entry(job) if cache and job else None))
                if tasks[-1].is_pending:
                    solver.submit(tasks[-1])
            if not tasks:
                break
            solver.finish(tasks[0])
            yield tasks.popleft().result()
    if ending is not None and not isinstance(ending, StopIteration):
        raise ending


def _solver(options: Options) -> Solver:
    if options.scheduler is None:
        return LocalSolver(options.workers or usable_cores())
    from kvf_engine.solving.cluster import ClusterSolver

    return ClusterSolver(options.scheduler, options.workers)
