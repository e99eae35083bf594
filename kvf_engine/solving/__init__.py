"""Runs independent solves, and gives their results in order."""

from collections.abc import Generator, Iterable

from kvf_engine.options import Options
from kvf_engine.solving.job import Arrays, Job


def solve_all(jobs: Iterable[Job], options: Options) -> Generator[Arrays, None, None]:
    for job in jobs:
        yield job()
