"""Long work as a generator of short steps: a script runs through them, the window interleaves."""

import time
from collections.abc import Generator
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import bpy
from bpy.types import ID

from kvf_engine.errors import InputError

_POLL_SECONDS = 0.02


class Progress(NamedTuple):
    stage: str
    done: int = 0
    total: int = 1
    remaining: float | None = None  # seconds, for this stage
    waiting: bool = False  # for another process, so the next step is in no hurry
    exclusive: bool = False  # the work holds data-blocks, so the user must not undo meanwhile


Outcome = TypeVar("Outcome")
Steps = Generator[Progress, None, Outcome]


def run_through(steps: Steps[Any]) -> None:
    with closing(steps):
        for progress in steps:
            if progress.waiting:
                time.sleep(_POLL_SECONDS)


class Handle:
    """Finds an object or a scene again after other steps: undo frees both, and names change."""

    def __init__(self, block: ID) -> None:
        self._kind = "scenes" if isinstance(block, bpy.types.Scene) else "objects"
        self._uid = block.session_uid
        self._name = block.name

    def find(self) -> Any:
        blocks = getattr(bpy.data, self._kind)
        return next((block for block in blocks if block.session_uid == self._uid), None)

    def get(self) -> Any:
        block = self.find()
        if block is None:
            raise InputError(f"{self._name} was deleted before the work was done.")
        return block
