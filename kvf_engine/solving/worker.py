"""A worker process from the inside: jobs come on stdin, and results leave on stdout."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

from kvf_engine.runtime import keep_freed_memory
from kvf_engine.solving.job import run
from kvf_engine.solving.pipes import GREETING, receive, send

_PR_SET_PDEATHSIG = 1


def serve() -> None:
    if sys.platform == "linux":
        # The closed pipe below is noticed only between calls into compiled code. This is not.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    keep_freed_memory()
    incoming, outgoing = _take_standard_streams()
    outgoing.write(GREETING)
    outgoing.flush()
    # With a thread on each pipe, the next solve never waits for a busy parent.
    jobs, results = SimpleQueue[bytes](), SimpleQueue[bytes]()
    _repeat_in_background(lambda: jobs.put(receive(incoming)))
    _repeat_in_background(lambda: send(outgoing, results.get()))
    while True:
        results.put(_solve(jobs.get()))


def _solve(packed: bytes) -> bytes:
    """The pickled result, or None. The parent repeats a failed job, and gets the real error."""
    try:
        return pickle.dumps(run(pickle.loads(packed)), pickle.HIGHEST_PROTOCOL)
    except (Exception, SystemExit):
        return pickle.dumps(None)


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes out of reach of a φ that prints or reads. What it prints goes to stderr."""
    nothing = os.open(os.devnull, os.O_RDWR)
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing, 0)
    os.dup2(nothing if sys.stderr is None else 2, 1)
    return pipes


def _repeat_in_background(step: Callable[[], None]) -> None:
    def repeat() -> None:
        try:
            while True:
                step()
        finally:  # the parent has gone
            os._exit(1)

    threading.Thread(target=repeat, daemon=True).start()
