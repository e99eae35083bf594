"""Binary numbers have no checksum. Their length shows whether they lie where a header says."""

import os
from typing import IO

from kvf_engine.files.reading import FormatError

COPIED_AS_TEXT = "its line ends were changed, as if it were text. Copy it as binary."
JOINED = "a second file is joined to its end. Save each frame as one mesh, in a file of its own."
_PADDING = b"\0\x1a \t\r\n"
_SAMPLE_BYTES = 1 << 22


def check_payload(stream: IO[bytes], size: int, record: int = 1) -> None:
    """The stream should hold `size` more bytes, and then only padding.

    Other bytes may follow if they are no whole number of `record`s, as some writers sign off.
    """
    start = stream.tell()
    spare = stream.seek(0, os.SEEK_END) - start - size
    if spare < 0:
        raise FormatError(f"it is cut short: it has {_bytes(-spare)} fewer than it declares.")
    if spare == 0:
        return
    stream.seek(start)
    if has_text_line_ends(stream.read(min(size + 1, _SAMPLE_BYTES))):
        raise FormatError(COPIED_AS_TEXT)
    stream.seek(start + size)
    if spare % record == 0 and stream.read(_SAMPLE_BYTES).strip(_PADDING):
        raise FormatError(
            f"it has {_bytes(spare)} more than it declares. Its header is wrong, or more was "
            "written after it. Save it again."
        )


def has_text_line_ends(data: bytes) -> bool:
    """A transfer in text mode puts a return before every byte that looks like a newline."""
    return data.count(b"\n") == data.count(b"\r\n") > 0


def _bytes(count: int) -> str:
    return f"{count:,} byte{'s' * (count != 1)}"
