"""Values that wait on disk for a later pass, so that memory does not grow with a shot."""

import os
import pickle
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from kvf_engine.files.atomic import writing

Value = TypeVar("Value")


class Spool(Generic[Value]):
    """By whole-number keys, in a nameless file that only this process ever writes or reads."""

    def __init__(self, out: Path) -> None:
        """It lies beside the output that it serves, which a full disk is blamed on."""
        self._out = out
        with writing(out):
            self._file = tempfile.TemporaryFile(dir=out.parent)  # noqa: SIM115
        self._places: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._places)

    def __setitem__(self, key: int, value: Value) -> None:
        self._places[key] = self._file.seek(0, os.SEEK_END)
        with writing(self._out):
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()

    def __getitem__(self, key: int) -> Value:
        self._file.seek(self._places[key])
        value: Value = pickle.load(self._file)
        return value

    def append(self, value: Value) -> None:
        self[len(self)] = value

    def close(self) -> None:
        with suppress(OSError):  # on a full disk it would fail again
            self._file.close()
