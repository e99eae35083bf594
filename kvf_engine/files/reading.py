"""Opening a user's file, so that whatever is wrong with it becomes one message that names it."""

import logging
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FILE_BYTES


class FormatError(Exception):
    """A fault in a file's content, raised by a parser that does not know the file's name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that `path` is a plain file, and report the faults met while reading it."""
    try:
        # A pipe or a device would block, or never end.
        if not stat.S_ISREG(path.stat().st_mode):
            raise FormatError("it is a folder." if path.is_dir() else "it is not a plain file.")
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except FormatError as error:
        raise InputError(f"Cannot read {path}: {error}") from None


@contextmanager
def damaged_as(kind: str) -> Iterator[None]:
    """Surrounds another library's parser, which may raise anything for a damaged file."""
    try:
        yield
    except (FormatError, InputError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or "it ends too soon"
        raise FormatError(f"it is damaged or is not {kind} ({cause}).") from None


@contextmanager
def logged_faults(logger: str) -> Iterator[None]:
    """Surrounds a parser that logs damage, and goes on with what is left, such as fewer slices."""
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "series" in record.getMessage():
            faults.append(re.sub(r"<[^>]*> ?", "", record.getMessage()))
        return False

    logging.getLogger(logger).addFilter(note)
    try:
        yield
    finally:
        logging.getLogger(logger).removeFilter(note)
        if faults:  # which say more than any error that followed from them
            raise FormatError(f"it is damaged or cut short ({faults[0]}).") from None


def suffix_of(path: Path) -> str:
    """In lower case, and with what a .gz holds."""
    return "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]).lower()


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    with reading(path):
        size = path.stat().st_size
        if size > most:
            raise FormatError(f"it has {size:,} bytes, and the limit for such a file is {most:,}.")
        return path.read_bytes()
