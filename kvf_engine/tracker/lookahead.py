"""Let the solver read ahead of the tracker."""

from collections import deque
from collections.abc import Iterator
from typing import TypeVar

Item = TypeVar("Item")


def twice(items: Iterator[Item]) -> tuple[Iterator[Item], Iterator[Item]]:
    """Like `itertools.tee`, which would hold on to frames in blocks of 57."""
    queues: tuple[deque[Item], deque[Item]] = deque(), deque()

    def reader(own: deque[Item]) -> Iterator[Item]:
        while True:
            if not own:
                try:
                    item = next(items)
                except StopIteration:
                    return
                for queue in queues:
                    queue.append(item)
            yield own.popleft()

    return reader(queues[0]), reader(queues[1])
