"""Ending a run early, so that its workers stop and its temporary files go."""

import _thread
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_PATIENCE_SECONDS = 3.0
# How long cleaning up may take once nobody is left to wait for it.
_GRACE_SECONDS = 10.0


class Stopped(KeyboardInterrupt):
    """The process was asked to end. Like Ctrl-C, this passes through `except Exception`."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.signal = number


@contextmanager
def stoppable(watch_stdin: bool = False) -> Iterator[None]:
    """Raise `Stopped` on Ctrl-C, on a request to terminate and, if asked, when stdin closes."""
    # A signal that is ignored stays so: that is how nohup works.
    caught = [n for n in _SIGNALS if n == signal.SIGTERM or signal.getsignal(n) != signal.SIG_IGN]

    stopped_at = -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal stopped_at
        # An impatient second signal must not cut the cleaning up short.
        if time.monotonic() > stopped_at + _PATIENCE_SECONDS:
            stopped_at = time.monotonic()
            raise Stopped(number)

    previous = {number: signal.signal(number, stop) for number in caught}
    try:
        if watch_stdin:
            threading.Thread(target=_stop_at_end, args=(_take_stdin(),), daemon=True).start()
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _take_stdin() -> int:
    """On Windows a pending read of stdin blocks the loading of libraries, so read it elsewhere."""
    private = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return private


def _stop_at_end(pipe: int) -> None:
    with suppress(OSError):
        while os.read(pipe, 4096):
            pass
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:  # a real signal also wakes the main thread from a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(128 + signal.SIGTERM)
