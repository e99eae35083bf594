"""Cut a shot into the fewest runs of frames that one mesh each can follow.

This is the greedy cover of an interval, with key frames as Collet and others use them for
free-viewpoint video. A key's reach is costly to find, so only the promising ones are tried.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

Run = TypeVar("Run")


def fewest(
    frames: range, best: int, reach: Callable[[int, range], tuple[range, Run]]
) -> Iterator[tuple[range, Run]]:
    """Runs that cover the frames in order, each with the frames that it is used for.

    `reach` follows a key both ways, within some frames, for as long as it fits. It has the key.
    """
    tried = {best: reach(best, frames)}
    left = frames

    def end(key: int) -> int:
        """How far a key takes the cover; nowhere, unless it reaches back to the first frame."""
        if key not in tried:
            tried[key] = reach(key, left)
        return tried[key][0].stop if left.start in tried[key][0] else left.start

    while left:
        key = max(tried, key=end, default=left.start)
        key = key if end(key) > left.start else left.start
        while end(key) < left.stop:
            # The first frame that does not fit is the next segment's key if it fails as this one's.
            rivals = (end(key), (key + end(key)) // 2)
            better = next((rival for rival in rivals if end(rival) > end(key)), None)
            if better is None:
                break
            key = better
        stop = end(key)
        yield range(left.start, stop), tried[key][1]
        left = range(stop, left.stop)
        tried = {key: each for key, each in tried.items() if each[0].stop > stop}
