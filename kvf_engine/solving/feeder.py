"""The thread that keeps one worker process busy, and replaces it if it dies."""

import threading

from kvf_engine.errors import InputError
from kvf_engine.solving.backlog import Backlog
from kvf_engine.solving.job import pack
from kvf_engine.solving.process import WorkerProcess
from kvf_engine.solving.ticket import Ticket

# One job to solve and one to go on with, as this thread may have a long wait for the GIL.
_JOBS_IN_HAND = 2
_MOST_DEATHS = 2


class Feeder(threading.Thread):
    def __init__(self, backlog: Backlog) -> None:
        super().__init__(name="kvf-feeder", daemon=True)
        self.in_hand: list[Ticket] = []  # the first is being solved
        self.is_warm = False  # whether the worker has finished a job, and so its imports
        self._backlog = backlog
        self._worker: WorkerProcess | None = None
        self._greeted = False

    def kill_worker(self) -> None:
        if worker := self._worker:
            worker.kill()

    def run(self) -> None:
        while not self._backlog.closed and self._backlog.workers_can_start:
            try:
                self._serve()
            except Exception:  # whatever it was, the tickets must not be left in hand
                self._give_back(self._dismiss())
        self._dismiss()

    def _serve(self) -> None:
        while not self._backlog.closed:
            if ticket := self._take():
                self._send(ticket)
            elif self._worker and self.in_hand:
                result = self._worker.receive()
                if result is not None:
                    self.in_hand[0].settle(result)
                self.is_warm = True
                self._release(self.in_hand[0])

    def _take(self) -> Ticket | None:
        """Waits only if the worker has nothing to do."""
        backlog = self._backlog
        with backlog.changed:
            while len(self.in_hand) < _JOBS_IN_HAND and not backlog.closed:
                if ticket := backlog.take(lambda ticket: not ticket.stays_here):
                    self.in_hand.append(ticket)
                    return ticket
                if self.in_hand:
                    break
                backlog.changed.wait()
        return None

    def _send(self, ticket: Ticket) -> None:
        packed = pack(ticket.job)
        if packed is None:
            self._release(ticket)
            return
        if self._worker is None:
            with self._backlog.changed:  # so that closing cannot miss the new process
                if self._backlog.closed:
                    return
                self._worker = WorkerProcess()
            self._worker.await_greeting()
            self._greeted = True
        self._worker.send(packed)

    def _release(self, ticket: Ticket) -> None:
        with self._backlog.changed:
            self.in_hand.remove(ticket)
            ticket.stays_here = True
            self._backlog.put_back([ticket] if ticket.is_open else [])

    def _dismiss(self) -> int | None:
        worker, self._worker = self._worker, None
        return worker.close() if worker else None

    def _give_back(self, status: int | None) -> None:
        with self._backlog.changed:
            if not self._greeted:
                self._backlog.workers_can_start = False
            elif self.in_hand and not self._backlog.closed:
                _blame(self.in_hand[0], status)
            self._backlog.put_back(self.in_hand)
            self.in_hand, self.is_warm, self._greeted = [], False, False


def _blame(ticket: Ticket, status: int | None) -> None:
    ticket.deaths += 1
    if ticket.deaths >= _MOST_DEATHS:
        ticket.settle(
            InputError(
                f"Two workers died on the same solve (exit status {status}), most likely for lack "
                "of memory. Lower workers, or raise cell_size."
            )
        )
