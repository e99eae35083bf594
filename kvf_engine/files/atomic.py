"""Writing files so that a failure, a full disk or a kill leaves the old ones whole."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kvf_engine.errors import InputError

if sys.platform != "win32":
    import fcntl

_SUFFIX = ".kvf-partial"
_LOCK = ".kvf-lock"
_SECONDS_TO_LOCK = 60


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, and move that file to `path` if the block succeeds.

    The temporary file has the name of `path` and a folder of its own, which can take other
    scratch files too. The folder that holds `path` must exist. OSError becomes InputError.
    """
    with _explaining(path):
        target = Path(os.path.realpath(path))
        _check_replaceable(target)
        with _scratch_folder(target) as folder:
            yield folder / target.name
            _move(folder / target.name, target)


@contextmanager
def replacing_many(pattern: Path) -> Iterator[Path]:
    """Yield a folder whose files all move beside `pattern` once the block has succeeded."""
    with _explaining(pattern), _scratch_folder(pattern) as folder:
        yield folder
        names = sorted(file.name for file in folder.iterdir() if file.name != _LOCK)
        for name in names:
            _check_replaceable(pattern.with_name(name))
        for name in names:
            _move(folder / name, pattern.with_name(name))


def check_writable(path: Path) -> None:
    # Not by `tempfile`: on Windows, Python 3.11's tries two billion names in a forbidden folder.
    with _explaining(path), _scratch_folder(path):
        pass


@contextmanager
def _explaining(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _check_replaceable(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise OSError("it is a folder" if target.is_dir() else "it is not an ordinary file")


def _move(source: Path, target: Path) -> None:
    # Unless the data reaches the disk before the name does, a power cut can leave an empty file.
    with source.open("r+b") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, source)
    source.replace(target)


@contextmanager
def _scratch_folder(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, locked for as long as this process works in it."""
    if not target.parent.is_dir():
        raise OSError(f"there is no folder {target.parent}")
    prefix = f".{target.name[:48]}."
    _clear_litter(target.parent, prefix)
    # Not mkdtemp: on Windows its owner-only permissions would stay with the files moved out.
    folder = target.with_name(f"{prefix}{os.urandom(6).hex()}{_SUFFIX}")
    folder.mkdir()
    try:
        with (folder / _LOCK).open("wb", buffering=0) as lock:
            with suppress(OSError):  # Some network drives have no locks.
                _lock(lock)
            lock.write(b"locked")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _clear_litter(parent: Path, prefix: str) -> None:
    """Remove the scratch folders of killed runs: the system has released their locks."""
    with os.scandir(parent) as entries:
        names = [e.name for e in entries if e.name.startswith(prefix) and e.name.endswith(_SUFFIX)]
    for name in names:
        with suppress(OSError):
            _check_abandoned(parent / name)
            shutil.rmtree(parent / name)


def _check_abandoned(folder: Path) -> None:
    """Raise OSError if a living process may be using the folder."""
    lock = folder / _LOCK
    if lock.exists() and lock.stat().st_size:
        with lock.open("r+b") as file:
            _lock(file)
        lock.unlink()
    elif time.time() - folder.stat().st_mtime < _SECONDS_TO_LOCK:
        raise BlockingIOError("its owner may be about to lock it")


def _lock(file: BinaryIO) -> None:
    # On Windows, keeping the file open is the lock: nobody else can delete it.
    if sys.platform != "win32":
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
