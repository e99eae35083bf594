"""Fingerprints that are equal only if the results are."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from functools import cache, lru_cache, partial
from itertools import chain
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from kvf_engine.solving.job import Job

_PACKAGE = Path(__file__).parents[1]


class _Opaque(Exception):
    """The job holds something whose behaviour its data does not fix."""


@cache
def engine_digest() -> str:
    """Of all the engine's source, so that no other version or edit is taken for this one."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(_PACKAGE).as_posix() for file in _PACKAGE.rglob("*.py")):
        digest.update(name.encode() + (_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def job_digest(job: Job) -> str | None:
    """None if the job holds the user's own code, or a file that cannot be read."""
    return _digest(_fields(job) if dataclasses.is_dataclass(job) else _pieces(job))


def digest_of(values: Iterable[Any]) -> str | None:
    """Likewise, of values that need not all be in memory at once."""
    return _digest(chain.from_iterable(map(_pieces, values)))


def _digest(pieces: Iterator[str | bytes]) -> str | None:
    try:
        digest = hashlib.sha256(engine_digest().encode())
        for piece in pieces:
            data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
            digest.update(b"%d:" % len(data))
            digest.update(data)
    except (_Opaque, OSError, RecursionError):
        return None
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (f"array {value.dtype.descr} {value.shape}", value.tobytes())
    elif value is None or isinstance(
        value, bool | int | float | complex | str | bytes | range | Enum
    ):
        yield repr(value)
    elif isinstance(value, Path):
        # By content: the add-on writes the same frames to a new folder for every bake.
        status = value.stat()
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
        yield from (f"file {value.suffix}", _file_digest(value, stamp))
    elif isinstance(value, tuple | list):
        yield f"{type(value).__qualname__} {len(value)}"
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, Mapping):
        yield "mapping"
        yield from _pieces(sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, partial):
        yield "partial"
        yield from _pieces((value.func, value.args, value.keywords))
    elif isinstance(value, MethodType):
        yield "method"
        yield from _pieces((value.__func__, value.__self__))
    elif isinstance(value, FunctionType | type) and _is_the_engines(value):
        yield f"{value.__module__}.{value.__qualname__}"
    elif dataclasses.is_dataclass(value) and _is_the_engines(type(value)):
        yield from _fields(value)
    else:
        raise _Opaque


def _fields(value: Any) -> Iterator[str | bytes]:
    """A field with compare=False does not count. A class opts out with `cacheable = False`."""
    if not getattr(value, "cacheable", True):
        raise _Opaque
    yield f"{type(value).__module__}.{type(value).__qualname__}"
    for field in dataclasses.fields(value):
        if field.compare:
            yield from _pieces(getattr(value, field.name))


def _is_the_engines(definition: Any) -> bool:
    """Whether `engine_digest` covers it. A closure is not found under its name, and is not."""
    found: Any = sys.modules.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition and definition.__module__.startswith(f"{_PACKAGE.name}.")


@lru_cache(maxsize=64)  # neighbouring jobs share their frames
def _file_digest(path: Path, stamp: tuple[int, ...]) -> bytes:
    if not path.is_file():
        raise _Opaque
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
