"""Telling a person, or the program that started this one, how a run is going."""

import json
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, Protocol, TextIO, TypeVar

from kvf_engine.errors import InputError

STYLES = ("bar", "json", "none")
Item = TypeVar("Item")


class Outcome(Protocol):
    """A named tuple of a finished command's figures."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def text(self) -> str: ...

    def _asdict(self) -> dict[str, Any]: ...


class Reporter:
    """Shows the summary alone."""

    def start(self, total: int) -> None:
        """The scene is loaded, and has `total` frames."""

    def advance(self) -> None:
        """One more frame is known."""

    def counted(self, frames: Iterable[Item]) -> Iterator[Item]:
        for frame in frames:
            self.advance()
            yield frame

    def finish(self, summary: Outcome) -> None:
        print(summary.text())
        for warning in summary.warnings:
            print(f"Warning: {warning}", file=sys.stderr)


@contextmanager
def reporter(style: str) -> Iterator[Reporter]:
    if style == "json":
        with _json_lines() as lines:
            yield lines
    elif style == "bar" and sys.stderr.isatty():
        bar = _Bar()
        try:
            yield bar
        finally:
            bar.clear()
    else:
        yield Reporter()


class _Bar(Reporter):
    def __init__(self) -> None:
        self._bar: Any = None

    def start(self, total: int) -> None:
        from tqdm import tqdm

        self._bar = tqdm(total=total, desc="Tracking", unit="frame", leave=False)

    def advance(self) -> None:
        self._bar.update()

    def finish(self, summary: Outcome) -> None:
        self.clear()
        super().finish(summary)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _JsonLines(Reporter):
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._done = self._total = 0
        self._started = self._first_frame = time.monotonic()

    def start(self, total: int) -> None:
        self._done, self._total, self._started = 0, total, time.monotonic()
        self.send("start", total=total)

    def advance(self) -> None:
        now = time.monotonic()
        self._done += 1
        remaining = None
        if self._done == 1:  # the first frame pays for seeding and starting workers
            self._first_frame = now
        else:
            pace = (now - self._first_frame) / (self._done - 1)
            remaining = round(pace * (self._total - self._done), 2)
        elapsed = round(now - self._started, 2)
        self.send(
            "progress", done=self._done, total=self._total, elapsed=elapsed, remaining=remaining
        )

    def finish(self, summary: Outcome) -> None:
        self.send("done", **summary._asdict())

    def send(self, event: str, **fields: object) -> None:
        for name, value in fields.items():
            if isinstance(value, float) and not math.isfinite(value):
                fields[name] = None  # JSON has no NaN
        print(json.dumps({"event": event, **fields}), file=self._stream, flush=True)


@contextmanager
def _json_lines() -> Iterator[_JsonLines]:
    """Keeps stdout for the events: what libraries, workers or a user's φ print goes to stderr."""
    sys.stdout.flush()
    with os.fdopen(os.dup(1), "w", encoding="ascii") as stream, redirect_stdout(sys.stderr):
        os.dup2(2, 1)
        lines = _JsonLines(stream)
        try:
            yield lines
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            lines.send("error", message=f"{kind}{error}")
            raise
        finally:
            os.dup2(stream.fileno(), 1)
