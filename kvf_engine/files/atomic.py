"""Writing files so that a failure, a full disk or a kill leaves the old ones whole."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple

from kvf_engine.errors import InputError

if sys.platform != "win32":
    import fcntl

_SUFFIX = ".kvf-partial"
_LOCK = ".kvf-lock"
_SECONDS_TO_LOCK = 60


class _Batch(NamedTuple):
    folders: ExitStack  # the scratch folders, which must last until their files have moved
    moves: dict[Path, Path]  # from each target to its new file


_BATCH: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def together() -> Iterator[_Batch]:
    """All that `replacing` and `replacing_many` write in this block moves at its end, or none."""
    if outer := _BATCH.get():
        yield outer
        return
    with ExitStack() as folders:
        token = _BATCH.set(batch := _Batch(folders, {}))
        try:
            yield batch
        finally:
            _BATCH.reset(token)
        _move_all(batch.moves)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, and move that file to `path` if the block succeeds.

    The temporary file has the name of `path` and a folder of its own, which can take other
    scratch files too. The folder that holds `path` must exist. OSError becomes InputError.
    """
    with together() as batch, writing(path):
        target = Path(os.path.realpath(path))
        _check_replaceable(target)
        temporary = batch.folders.enter_context(_scratch_folder(target)) / target.name
        yield temporary
        batch.moves[target] = temporary


@contextmanager
def replacing_many(pattern: Path) -> Iterator[Path]:
    """Yield a folder whose files all move beside `pattern` once the block has succeeded."""
    with together() as batch, writing(pattern):
        folder = batch.folders.enter_context(_scratch_folder(pattern))
        yield folder
        files = sorted(file for file in folder.iterdir() if file.name != _LOCK)
        batch.moves.update({pattern.with_name(file.name): file for file in files})


def check_writable(path: Path) -> None:
    # Not by `tempfile`: on Windows, Python 3.11's tries two billion names in a forbidden folder.
    with writing(path), _scratch_folder(path):
        pass


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Blames `path` for an OSError, also one of a scratch file that serves it."""
    try:
        yield
    except OSError as error:
        is_short = "requested and" in str(error)  # all that numpy says of a failed write
        cause = "there is no room for it" if is_short else error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}.") from error


def _check_replaceable(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise OSError("it is a folder" if target.is_dir() else "it is not an ordinary file")


def _move_all(moves: dict[Path, Path]) -> None:
    for target, source in moves.items():
        with writing(target):
            _check_replaceable(target)
            # Unless the data reaches the disk before the name does, a power cut can leave an
            # empty file. A network drive may only now say that it is full.
            with source.open("r+b") as file:
                os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, source)
    # A move can still fail: Windows refuses to replace a file that another program has open.
    with ExitStack() as undo:
        for number, (target, source) in enumerate(moves.items(), 1):
            with writing(target):
                if number < len(moves):
                    undo.callback(_put_back, _set_aside(target, source.parent), target)
                source.replace(target)
        undo.pop_all()


def _set_aside(target: Path, folder: Path) -> Path | None:
    """Where the old file is kept, if there is one. With a link, a kill cannot lose it."""
    if not target.exists():
        return None
    kept = folder / os.urandom(6).hex()
    try:
        os.link(target, kept)
    except OSError:  # FAT has no links
        target.replace(kept)
    return kept


def _put_back(kept: Path | None, target: Path) -> None:
    with suppress(OSError):
        if kept:
            kept.replace(target)
        else:
            target.unlink()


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
