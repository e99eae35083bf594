"""Solves that depend on each other, and so run here and in turn."""

from kvf_engine.arrays import Arrays
from kvf_engine.options import Options
from kvf_engine.solving.cache import Cache
from kvf_engine.solving.job import Job
from kvf_engine.solving.task import Task


def solve_here(job: Job, options: Options) -> Arrays:
    """It is cached like any other."""
    task = Task(job, Cache(options.cache).entry(job) if options.cache is not None else None)
    if task.is_pending:
        task.solve_here()
    return task.result()
