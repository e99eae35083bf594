"""A content-addressed LRU cache of solves. It is a convenience, so it never raises an error."""

import io
import os
import re
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Arrays
from kvf_engine.errors import InputError
from kvf_engine.solving.digest import job_digest
from kvf_engine.solving.job import Job

# An entry is this line, a CRC-32 of the rest, and then .npy records: the names, then each array.
_FORMAT = b"KVF solve 1\n"
_OURS = re.compile(r"[0-9a-f]{64}\.(solve|[0-9a-f]+\.partial)")
_DEFAULT_GIGABYTES = 5.0
_ABANDONED_SECONDS = 3600


def default_cache() -> Path:
    """The folder that KVF_CACHE names, or else the user's own."""
    if folder := os.environ.get("KVF_CACHE"):
        return Path(folder).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("kvf-tracker", appauthor=False)


class Cache:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.capacity = _capacity()

    def entry(self, job: Job) -> "Entry | None":
        digest = job_digest(job)
        return Entry(self, digest) if digest else None

    def remembered(self, job: Job) -> Arrays:
        """The result of a job that is done here."""
        entry = self.entry(job)
        if entry is None or (arrays := entry.load()) is None:
            arrays = job()
            if entry:
                entry.store(arrays)
        return arrays

    def trim(self) -> None:
        """Removes what killed runs left, and the least recently used entries. Never other files."""
        entries = []
        for name in filter(_OURS.fullmatch, os.listdir(self.folder)):  # noqa: PTH208
            with suppress(OSError):  # another run may be trimming too
                status = (self.folder / name).stat()
                if name.endswith(".solve"):
                    entries.append((status.st_mtime_ns, status.st_size, name))
                elif time.time() - status.st_mtime > _ABANDONED_SECONDS:
                    (self.folder / name).unlink()
        room = 0.9 * self.capacity  # the rest is for what is stored until the next trim
        for _, size, name in sorted(entries, reverse=True):
            room -= size
            if room < 0:
                with suppress(OSError):
                    (self.folder / name).unlink()


@dataclass(frozen=True)
class Entry:
    cache: Cache
    digest: str

    @property
    def path(self) -> Path:
        return self.cache.folder / f"{self.digest}.solve"

    def load(self) -> Arrays | None:
        try:
            arrays = _decode(self.path.read_bytes())
        except (OSError, ValueError, TypeError, MemoryError):
            return None
        with suppress(OSError):
            os.utime(self.path)
        return arrays

    def store(self, arrays: Arrays) -> None:
        # Unlike a result file, an entry is not flushed to the disk, which can take longer than a
        # solve. If a power cut spoils it, its checksum tells.
        partial = self.path.with_suffix(f".{os.urandom(6).hex()}.partial")
        try:
            data = _encode(arrays)
            self.cache.folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(data)
            partial.replace(self.path)
            # Listing a full cache is slow too. With the digest as a die, it happens about once
            # for each hundredth of the capacity stored, however many runs share the work.
            if int(self.digest[:8], 16) / 16**8 < 100 * len(data) / self.cache.capacity:
                self.cache.trim()
        except (OSError, ValueError, MemoryError):
            with suppress(OSError, ValueError):
                partial.unlink()


def _capacity() -> float:
    """In bytes."""
    text = os.environ.get("KVF_CACHE_GB") or _DEFAULT_GIGABYTES
    with suppress(ValueError):
        if float(text) > 0:
            return 1e9 * float(text)
    raise InputError(f"KVF_CACHE_GB must be a positive number of gigabytes, not {text!r}.")


def _header(body: bytes | memoryview) -> bytes:
    return _FORMAT + zlib.crc32(body).to_bytes(4)


def _encode(arrays: Arrays) -> bytes:
    body = io.BytesIO()
    for array in (np.array(list(arrays), dtype=str), *arrays.values()):
        np.save(body, array, allow_pickle=False)
    return _header(body.getbuffer()) + body.getbuffer()


def _decode(data: bytes) -> Arrays:
    body = io.BytesIO(data)
    if body.read(len(_FORMAT) + 4) != _header(memoryview(data)[body.tell() :]):
        raise ValueError("a damaged entry")
    names = np.load(body, allow_pickle=False)
    return {str(name): np.load(body, allow_pickle=False) for name in names}
