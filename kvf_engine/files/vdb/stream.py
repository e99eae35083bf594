"""The primitive values of a VDB file, and its compressed blocks."""

import os
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Bools
from kvf_engine.files.reading import FormatError

# A grid's compression flags.
_ZIP, ONLY_ACTIVE, _BLOSC = 1, 2, 4


class Stream:
    """Little-endian, and never reads or allocates more than the file holds."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._size = os.fstat(file.fileno()).st_size

    def take(self, count: int) -> bytes:
        if not 0 <= count <= self._size - self.file.tell():
            raise FormatError("it is cut short or damaged.")
        return self.file.read(count)

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def one(self, code: str) -> Any:
        return self.unpack(code)[0]

    def blob(self) -> bytes:
        return self.take(self.one("I"))

    def text(self) -> str:
        return self.blob().decode(errors="replace")

    def metadata(self) -> dict[str, bytes]:
        entries = {}
        for _ in range(self.one("I")):
            name, _type = self.text(), self.text()
            entries[name] = self.blob()
        return entries

    def mask(self, bits: int) -> Bools:
        return as_mask(self.take(bits // 8))

    def values(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)

    def block(self, count: int, dtype: np.dtype[Any], compression: int) -> NDArray[Any]:
        """`count` numbers, or vectors."""
        size = count * dtype.itemsize
        # A length of zero or below marks a block that was not worth compressing.
        stored = self.one("q") if compression & (_ZIP | _BLOSC) else -size
        data = self.take(abs(stored))
        if stored > 0 and size > 0:
            data = _unblosc(data, size) if compression & _BLOSC else _unzip(data, size)
        return np.frombuffer(data, dtype, count)


def as_mask(data: bytes) -> Bools:
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").view(bool)


def _unzip(data: bytes, size: int) -> bytes:
    return zlib.decompressobj().decompress(data, size)


def _unblosc(data: bytes, size: int) -> bytes:
    import blosc

    # Small blocks are padded to 128 bytes before they are compressed.
    if not size <= int.from_bytes(data[4:8], "little") <= max(size, 128):
        raise FormatError("a compressed block has the wrong size.")
    return blosc.decompress(data)
