"""Writes an uncompressed .npz piece by piece, with each array aligned so that it can be mapped."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

_HEADERS = 256  # bytes set aside for a member's zip header and .npy header together
_ALIGNMENT = 64
_CHUNK = 1 << 22

# Where the data of an archive's first array starts.
FIRST_DATA_OFFSET = _HEADERS


class ArchiveWriter:
    """Appends arrays to a file that is open for reading and writing. Close it to finish."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._members: list[zipfile.ZipInfo] = []
        self._end = 0

    def add(self, name: str, values: ArrayLike) -> None:
        array = np.asarray(values, order="C")
        with self.adding(name, array.dtype, array.shape) as file:
            file.write(as_bytes(array))

    @contextmanager
    def adding(self, name: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Iterator[BinaryIO]:
        """Yield the file at the place for this array's data, which may be there already."""
        start = -(-self._end // _ALIGNMENT) * _ALIGNMENT + _HEADERS
        self._file.seek(start)
        yield self._file
        size = dtype.itemsize * int(np.prod(shape, dtype=np.int64))
        member = zipfile.ZipInfo(f"{name}.npy")
        member.header_offset, member.CRC = self._end, 0
        header = _npy_header(dtype, shape, start - self._end - len(member.FileHeader(zip64=True)))
        member.file_size = member.compress_size = len(header) + size
        member.CRC = zlib.crc32(header)
        for chunk in read_chunks(self._file, start, size):
            member.CRC = zlib.crc32(chunk, member.CRC)
        self._file.seek(self._end)
        self._file.write(member.FileHeader(zip64=True) + header)
        self._members.append(member)
        self._end = start + size

    def close(self) -> None:
        self._file.seek(self._end)
        with zipfile.ZipFile(self._file, "w") as archive:
            archive.filelist.extend(self._members)


def as_bytes(array: NDArray[Any]) -> memoryview:
    """The memory of a contiguous array, without a copy."""
    return array.reshape(-1).view(np.uint8).data


def read_chunks(file: BinaryIO, start: int, size: int) -> Iterator[bytes]:
    file.seek(start)
    for done in range(0, size, _CHUNK):
        yield file.read(min(_CHUNK, size - done))


def _npy_header(dtype: np.dtype[Any], shape: tuple[int, ...], size: int) -> bytes:
    """A version 1.0 header, padded to `size` bytes."""
    fields = {"descr": dtype.str, "fortran_order": False, "shape": tuple(map(int, shape))}
    text = repr(fields).ljust(size - 11) + "\n"
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text.encode("ascii")
