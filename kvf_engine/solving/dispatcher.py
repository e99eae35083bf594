"""The thread that keeps one worker process busy, and replaces it if it dies."""

import threading

from kvf_engine.errors import InputError
from kvf_engine.solving.job import pack
from kvf_engine.solving.process import WorkerProcess
from kvf_engine.solving.task import Task
from kvf_engine.solving.task_queue import TaskQueue

# One job to solve and one to go on with, as this thread may have a long wait for the GIL.
_PREFETCH = 2
_MOST_DEATHS = 2  # one may be chance; each further try may exhaust the memory again


class Dispatcher(threading.Thread):
    def __init__(self, queue: TaskQueue) -> None:
        super().__init__(name="kvf-dispatcher", daemon=True)
        self.assigned: list[Task] = []  # the first is being solved
        self.is_warm = False  # whether the worker has finished a job, and so its imports
        self._queue = queue
        self._worker: WorkerProcess | None = None
        self._greeted = False

    def kill_worker(self) -> None:
        if worker := self._worker:
            worker.kill()

    def run(self) -> None:
        while not self._queue.closed and self._queue.workers_can_start:
            try:
                self._serve()
            except Exception:  # whatever it was, the tasks must not be left assigned
                self._requeue(self._stop_worker())
        self._stop_worker()

    def _serve(self) -> None:
        while not self._queue.closed:
            if task := self._take():
                self._send(task)
            elif self._worker and self.assigned:
                result = self._worker.receive()
                if result is not None:
                    self.assigned[0].settle(result)
                self.is_warm = True
                self._release(self.assigned[0])

    def _take(self) -> Task | None:
        """Waits only if the worker has nothing to do."""
        queue = self._queue
        with queue.changed:
            while len(self.assigned) < _PREFETCH and not queue.closed:
                if task := queue.take(lambda task: not task.stays_here):
                    self.assigned.append(task)
                    return task
                if self.assigned:
                    break
                queue.changed.wait()
        return None

    def _send(self, task: Task) -> None:
        packed = pack(task.job)
        if packed is None:
            self._release(task)
            return
        if self._worker is None:
            with self._queue.changed:  # so that closing cannot miss the new process
                if self._queue.closed:
                    return
                self._worker = WorkerProcess()
            self._worker.await_greeting()
            self._greeted = True
        self._worker.send(packed)

    def _release(self, task: Task) -> None:
        with self._queue.changed:
            self.assigned.remove(task)
            task.stays_here = True
            self._queue.put_back([task] if task.is_pending else [])

    def _stop_worker(self) -> int | None:
        worker, self._worker = self._worker, None
        return worker.close() if worker else None

    def _requeue(self, status: int | None) -> None:
        with self._queue.changed:
            if not self._greeted:
                self._queue.workers_can_start = False
            elif self.assigned and not self._queue.closed:
                _blame(self.assigned[0], status)
            self._queue.put_back(self.assigned)
            self.assigned, self.is_warm, self._greeted = [], False, False


def _blame(task: Task, status: int | None) -> None:
    task.deaths += 1
    if task.deaths >= _MOST_DEATHS:
        task.settle(
            InputError(
                f"Two workers died on the same solve (exit status {status}), most likely for lack "
                "of memory. Lower workers, or raise cell_size."
            )
        )
