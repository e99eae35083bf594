"""Jobs for the tests of `solve_all`, in a module that other processes can import."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.errors import InputError


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


@dataclass(frozen=True)
class Square:
    """Notes each run in `log`, which is no part of its identity."""

    number: int
    data: Any = None
    log: Path | None = field(default=None, compare=False)
    seconds: float = field(default=0.0, compare=False)

    def __call__(self):
        time.sleep(self.seconds)
        if self.log:
            with self.log.open("a") as file:
                file.write(f"{self.number}\n")
        if self.number < 0:
            raise InputError(f"{self.number} is negative.")
        return {"square": np.full(1000, self.number**2, np.int64), "pid": np.array(os.getpid())}


@dataclass(frozen=True)
class Meeting:
    """Holds the first process up until another has taken a job too, and has run `away`."""

    number: int
    folder: Path | str
    away: Callable[[Path], Any] | None = None
    home: int = field(default_factory=os.getpid)
    cost: float = 1.0

    def __call__(self):
        folder = Path(self.folder)
        if os.getpid() == self.home:
            wait_until(lambda: visitors(folder))
            # A quick first solve would lead this process to take the worker's job over.
            return Square(self.number, seconds=0.25 * (self.number < 2))()
        (folder / f"worker-{os.getpid()}").touch()
        seen = self.away(folder) if self.away else None
        return {**Square(self.number)(), "away": np.array(seen or 0)}


def visitors(folder):
    return [int(file.name.split("-")[1]) for file in folder.glob("worker-*")]


def die(folder):
    os._exit(7)


def die_once(folder):
    if len(visitors(folder)) == 1:
        die(folder)


def hang_holding_the_gil(folder):
    (folder / "hanging").touch()
    if sys.platform == "linux":
        ctypes.PyDLL(None).sleep(100)
    time.sleep(100)


def most_threads(folder=None):
    from threadpoolctl import threadpool_info

    return max((pool["num_threads"] for pool in threadpool_info()), default=1)
