"""NumPy files, read without unpickling and without believing the sizes that they declare."""

import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from kvf_engine.files.payloads import COPIED_AS_TEXT
from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.limits import MAX_ARRAY_BYTES


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy(path: Path) -> NDArray[Any]:
    with reading(path):
        check_array_bytes(npy_header(path).nbytes)
        return np.array(map_npy(path))


def map_npy(path: Path) -> NDArray[Any]:
    """The array, left on the disk until parts of it are used."""
    header = npy_header(path)
    if header.nbytes == 0:
        return np.empty(header.shape, header.dtype)
    with reading(path):
        return np.load(path, mmap_mode="r", allow_pickle=False)


def npy_header(path: Path) -> Header:
    with reading(path), damaged_as("a .npy file"), path.open("rb") as stream:
        header = read_header(stream, path.stat().st_size)
        stream.seek(stream.tell() - 1)
        if stream.read(1) == b"\r":  # and the newline after it would shift every number
            raise FormatError(COPIED_AS_TEXT)
        stream.seek(header.nbytes, os.SEEK_CUR)
        if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise FormatError("it holds several arrays, one after another. Stack them into one.")
        return header


def read_npz(path: Path, *names: str) -> dict[str, NDArray[Any]]:
    """The arrays of these names, or all of them."""
    headers = npz_headers(path)
    with _archive(path) as archive:
        if missing := [name for name in names if name not in headers]:
            raise FormatError(
                f"it has no array {missing[0]!r}, only: {', '.join(headers) or 'none'}."
            )
        check_array_bytes(sum(headers[name].nbytes for name in names or headers))
        return {name: _read_member(archive, name) for name in names or headers}


def npz_headers(path: Path) -> dict[str, Header]:
    """The shape and type of each array, without reading it."""
    headers = {}
    with _archive(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.filename[:-4]] = read_header(stream, member.file_size)
    return headers


def check_real(dtype: np.dtype[Any], what: str) -> None:
    if dtype.kind not in "biuf":
        raise FormatError(f"{what} must be real numbers, not of type {dtype}.")


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    with reading(path), damaged_as("a .npz file"), zipfile.ZipFile(path) as archive:
        yield archive


def _read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as stream:
        return npy.read_array(stream, allow_pickle=False)  # type: ignore[no-untyped-call, unused-ignore]


def read_header(stream: IO[bytes], size: int) -> Header:
    formats: Any = npy  # these functions have no annotations before numpy 2
    first_version = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    header = Header(*read(stream))
    if header.dtype.hasobject:
        raise FormatError("it holds pickled Python objects, which are never loaded. Save numbers.")
    possible = all(0 <= side < 2**40 for side in header.shape)
    if not possible or header.nbytes > size - stream.tell():
        raise FormatError(
            f"it is too short for the array of shape {header.shape} that it declares."
        )
    return header


def check_array_bytes(nbytes: int) -> None:
    if nbytes > MAX_ARRAY_BYTES:
        raise FormatError(
            f"its arrays take {nbytes:,} bytes, and the limit is {MAX_ARRAY_BYTES:,}. "
            "Save less in it, such as one frame a file."
        )
