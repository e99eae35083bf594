"""Frames are read once to check them and once to track them. This saves the second reading."""

from collections.abc import Callable
from typing import Any

# More would make memory grow with the shot; less has more frames parsed twice.
_BUDGET_BYTES = 32_000_000


class KeptFrames:
    """Keeps the first frames that fit. Evicting the oldest would miss on every second pass."""

    def __init__(self) -> None:
        self._frames: dict[Callable[[], Any], Any] = {}
        self._room = _BUDGET_BYTES

    def read(self, reader: Callable[[], Any]) -> Any:
        """What `reader` gives: a tuple whose arrays nobody may change."""
        if reader in self._frames:
            return self._frames[reader]
        frame = reader()
        size = sum(getattr(part, "nbytes", 0) for part in frame)
        if size <= self._room:
            self._frames[reader], self._room = frame, self._room - size
        return frame
