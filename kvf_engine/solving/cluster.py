"""Solving on a Dask cluster. Its workers run what they are sent, and so do we what comes back."""

import pickle
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from kvf_engine.arrays import Arrays
from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.solving.digest import engine_digest
from kvf_engine.solving.job import pack, run
from kvf_engine.solving.task import Task

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 10.0
# Longer, since by now there is work to lose, and a farm may be restarting its workers.
NEXT_WORKER_SECONDS = 60.0
_CENSUS_SECONDS = 1.0
_JOBS_PER_THREAD = 3  # with fewer, workers wait for the network; more hold frames in memory


class ClusterSolver:
    """Runs up to `count` solves at once, or as many as the cluster can."""

    def __init__(self, address: str, count: int | None) -> None:
        self._address, self._count = address, count
        self._client = _connect(address)
        self._futures: dict[Task, Any] = {}
        self._failures: dict[Task, str] = {}  # why a job has to be solved here
        self._changed = threading.Event()
        self._has_warned = False
        try:
            self._count_threads(FIRST_WORKER_SECONDS)
        except BaseException:
            self.close()
            raise

    def window(self) -> int:
        return self._count or _JOBS_PER_THREAD * self._threads

    def submit(self, task: Task) -> None:
        packed = pack(task.job)
        if packed is None:
            self._failures[task] = "it cannot be pickled"
            return
        # As bytes that solve on loading, so that the scheduler does not need the engine.
        payload = pickle.dumps(_Payload(packed, engine_digest()))
        try:
            future = self._client.submit(pickle.loads, payload, pure=False)
        except Exception:
            raise self._lost() from None
        self._futures[task] = future
        future.add_done_callback(partial(self._collect, task))

    def finish(self, task: Task) -> None:
        while task.is_pending and task not in self._failures:
            self._changed.wait(_CENSUS_SECONDS)
            self._changed.clear()
            if task.is_pending and time.monotonic() > self._next_census:
                self._count_threads(NEXT_WORKER_SECONDS)
        self._futures.pop(task, None)
        if reason := self._failures.pop(task, None):
            self._solve_here(task, reason)

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may have gone
            self._client.close(timeout=CONNECT_SECONDS)

    def _collect(self, task: Task, future: Any) -> None:
        """On a thread of Dask's. A dead worker's jobs have been given to others by now."""
        try:
            outcome = future.result()
        except Exception as error:
            outcome = self._explain(error)
        except BaseException:  # cancelled
            outcome = self._lost()
        if isinstance(outcome, str):
            self._failures[task] = outcome
        else:
            task.settle(outcome)
        self._changed.set()

    def _explain(self, error: Exception) -> InputError:
        from distributed import KilledWorker

        if isinstance(error, InputError):
            return error
        if isinstance(error, ImportError):
            return InputError(f"A Dask worker lacks the engine or one of its libraries: {error}.")
        if isinstance(error, KilledWorker):
            return InputError(
                "Several Dask workers died on the same solve, most likely for lack of memory. "
                "Give them more, or raise cell_size."
            )
        return self._lost()

    def _solve_here(self, task: Task, reason: str) -> None:
        task.solve_here()
        # If it fails here too, then the job is at fault and its own error says so.
        if not self._has_warned and not isinstance(task.outcome, Exception):
            self._has_warned = True
            message = f"Solves that fail on the cluster run on this machine. The first: {reason}"
            warnings.warn(message, TrackingWarning, stacklevel=1)

    def _count_threads(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            try:
                self._threads: int = sum(self._client.nthreads().values())
            except Exception:
                raise self._lost() from None
            self._next_census = time.monotonic() + _CENSUS_SECONDS
            if self._threads:
                return
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Dask scheduler at {self._address} has had no workers for {patience:g} s. "
                    f"Start some with: dask worker {self._address} --nthreads 1 --nworkers -1"
                )
            time.sleep(0.1)

    def _lost(self) -> InputError:
        return InputError(f"The connection to the Dask scheduler at {self._address} was lost.")


def _connect(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():  # Dask would pick a cluster itself
        raise InputError(f"scheduler must be an address like tcp://HOST:8786, not {address!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: install "kvf-engine[dask]".') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. "
            "Check that it runs, and that the address is like tcp://HOST:8786."
        ) from None


@dataclass(frozen=True)
class _Payload:
    packed_job: bytes
    engine: str

    def __reduce__(self) -> tuple[Callable[[bytes, str], Arrays | str], tuple[bytes, str]]:
        return _solve_on_worker, (self.packed_job, self.engine)


def _solve_on_worker(packed_job: bytes, engine: str) -> Arrays | str:
    """The result, or why there is none."""
    if engine != engine_digest():
        raise InputError("A Dask worker has another version of kvf-engine. Install this one there.")
    try:
        return run(pickle.loads(packed_job))
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
