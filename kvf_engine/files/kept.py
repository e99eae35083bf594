"""Frames are read once to check them and once to track them. The readings must agree."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from kvf_engine.files.reading import FormatError, reading

Read = TypeVar("Read")

# More would make memory grow with the shot; less has more frames parsed twice.
_BUDGET_BYTES = 32_000_000


class KeptFrames:
    """Saves the second reading of the first frames that fit.

    Evicting the oldest would miss on every second pass.
    """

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


def unchanged(path: Path, reader: Callable[[], Read]) -> Callable[[], Read]:
    """A reader that refuses the file once a solver has begun to write it again.

    An emptied mesh, or half an OBJ, would pass for a frame. The size tells; the date would also
    stop a run for a file that was only touched.
    """
    try:
        return partial(_read_unchanged, path, path.stat().st_size, reader)
    except OSError:  # the reader will say why, if this frame is wanted at all
        return reader


def _read_unchanged(path: Path, size: int, reader: Callable[[], Read]) -> Read:
    try:
        return reader()
    finally:  # which explains any error too
        with reading(path):
            if (now := path.stat().st_size) != size:
                state = f"has {now:,}" if now else "is empty"
                raise FormatError(
                    f"it had {size:,} bytes when the run began, and now {state}. Run again once "
                    "it is written."
                )
