"""The pending tasks that the threads of one machine share."""

import threading
from collections.abc import Callable

from kvf_engine.solving.task import Task


class TaskQueue:
    """Hold `changed` to use it, and notify that after any change that another thread may await."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.waiting: list[Task] = []  # oldest first
        self.closed = False
        self.workers_can_start = True

    def take(self, suits: Callable[[Task], bool]) -> Task | None:
        self.waiting = [task for task in self.waiting if task.is_pending]
        task = next(filter(suits, self.waiting), None)
        if task:
            self.waiting.remove(task)
        return task

    def put_back(self, tasks: list[Task]) -> None:
        self.waiting[:0] = tasks
        self.changed.notify_all()
