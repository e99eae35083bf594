"""What is solved, wherever that happens."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from kvf_engine.arrays import Arrays

# A frozen dataclass of plain data. It may have a `cost`: the seconds that it expects to take.
Job = Callable[[], Arrays]


def run(job: Job) -> Arrays:
    with one_blas_thread():
        return job()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Other cores have solves of their own, and small products are faster so."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(module_count: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def pack(job: Job) -> bytes | None:
    """The job as another process can load it, lambdas and all. None if it cannot be sent."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception:  # a user's φ may hold anything, and that may raise anything
        return None
