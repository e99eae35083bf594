"""The one place where bytes become text, and text becomes numbers."""

import codecs
import locale
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError, read_bytes, reading
from kvf_engine.limits import MAX_FILE_BYTES

_SPACE = re.compile(r"\s")
# How Microsoft's C library prints NaN and infinity, as for the normal of a lone vertex.
_NOT_FINITE = re.compile(r"(?i)nan\(\w*\)|1\.#(?:ind|[qs]nan|inf|[ijqro])\w*")
_PIECE_CHARACTERS = 1 << 16

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are taken for Windows' western code page, one by one.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_text(path: Path, most: int = MAX_FILE_BYTES) -> str:
    with reading(path):
        return decode(read_bytes(path, most))


def decode(data: bytes) -> str:
    """The text with plain newlines, whichever editor or system saved it."""
    # DOS tools end a file with Ctrl-Z, and some exporters with a C string's zero.
    text = _characters(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise FormatError("it is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_numbers(text: str) -> Floats:
    """All the numbers of a text that holds nothing else but white space."""
    pieces: list[Floats] = [np.empty(0)]
    start = 0
    while start < len(text):  # in pieces, since NumPy takes ten times a line's size to parse it
        space = _SPACE.search(text, start + _PIECE_CHARACTERS)
        end = space.end() if space else len(text)
        if line := text[start:end].replace("\n", " ").replace("−", "-").strip():
            pieces.append(_parse_line(line))
        start = end
    return np.concatenate(pieces)


def _parse_line(line: str) -> Floats:
    try:
        return np.loadtxt([line], comments=None, ndmin=1)
    except ValueError:
        if _NOT_FINITE.search(line):
            return _parse_line(_NOT_FINITE.sub("nan", line))
        word = next((word for word in line.split() if not is_number(word)), line)
        advice = " Write a decimal point, not a comma." if "," in word else ""
        raise FormatError(f"{word[:40]!r} is not a number.{advice}") from None


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word


def _characters(data: bytes) -> str:
    if encoding := wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise FormatError("it is not a text file, or it is cut short.") from None
    # A code page leaves no mark. Numbers and keys are the same in all of them, and a wrong guess
    # in a path or a formula ends in a message, not in another result.
    for encoding in ("utf-8", locale.getencoding()):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, in which a search for ASCII finds nothing; or else None."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in one half of most characters.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 4 > 0:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
