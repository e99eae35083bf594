"""The open tickets that the threads of one machine share."""

import threading
from collections.abc import Callable

from kvf_engine.solving.ticket import Ticket


class Backlog:
    """Hold `changed` to use it, and notify that after any change that another thread may await."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.waiting: list[Ticket] = []  # oldest first
        self.closed = False
        self.workers_can_start = True

    def take(self, suits: Callable[[Ticket], bool]) -> Ticket | None:
        self.waiting = [ticket for ticket in self.waiting if ticket.is_open]
        ticket = next(filter(suits, self.waiting), None)
        if ticket:
            self.waiting.remove(ticket)
        return ticket

    def put_back(self, tickets: list[Ticket]) -> None:
        self.waiting[:0] = tickets
        self.changed.notify_all()
