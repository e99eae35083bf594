"""Reads an .npz that anyone may have written: sizes are checked first, and nothing is unpickled."""

import os
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kvf_engine.errors import InputError
from kvf_engine.files.arrays import read_header
from kvf_engine.files.reading import damaged_as, reading
from kvf_engine.limits import MAX_ARRAY_BYTES

_MAP_FROM_BYTES = 1 << 25
_KINDS = {"f": "floats", "iu": "whole numbers", "fiu": "numbers", "b": "booleans", "U": "text"}


class ArchiveReader:
    """An open .npz. `what` names the kind of file in messages, such as "result"."""

    def __init__(self, path: str | os.PathLike[str], what: str) -> None:
        self._path, self._what = Path(path), what
        with self._explaining():
            self._archive = zipfile.ZipFile(path)
        self._names = set(self._archive.namelist())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._names

    def close(self) -> None:
        self._archive.close()

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self._path} is not a usable {self._what} file: {reason}.")

    def check_version(self, newest: int) -> None:
        versions = self.array("format_version", "iu", None).reshape(-1)
        if len(versions) != 1 or versions[0] < 1:
            raise self.refuse("format_version must be one positive number")
        if versions[0] > newest:
            raise InputError(
                f"{self._path} has format version {versions[0]}, and this KVF Tracker reads "
                f"versions up to {newest}. Install a newer one."
            )

    def array(self, name: str, kind: str, shape: tuple[int | None, ...] | None) -> NDArray[Any]:
        """The array, mapped read-only if it is large. None in `shape` allows any length."""
        if name not in self:
            raise self.refuse(f"it has no array named {name}")
        member = self._archive.getinfo(f"{name}.npy")
        with self._explaining(), self._archive.open(member) as stream:
            found, fortran, dtype = header = read_header(stream, member.file_size)
            self._check_layout(name, dtype, found, kind, shape)
            size = header.nbytes
            if size >= _MAP_FROM_BYTES and member.compress_type == zipfile.ZIP_STORED:
                offset = self._data_offset(member) + stream.tell()
                order: Any = "F" if fortran else "C"
                return np.asarray(np.memmap(self._path, dtype, "r", offset, found, order))
            if size > MAX_ARRAY_BYTES:
                raise self.refuse(f"{name} unpacks to {size / 1e9:.1f} GB; save it uncompressed")
            stream.seek(0)
            values = np.load(stream, allow_pickle=False)
            if stream.read(1):  # Only at the end does zipfile test the checksum.
                raise self.refuse(f"{name} holds more than its shape {found} declares")
            return values

    def _check_layout(
        self,
        name: str,
        dtype: np.dtype[Any],
        found: tuple[int, ...],
        kind: str,
        shape: tuple[int | None, ...] | None,
    ) -> None:
        if dtype.kind not in kind or dtype.itemsize == 0:
            raise self.refuse(f"{name} must hold {_KINDS[kind]}, not {dtype}")
        if shape is None:
            return
        if len(found) != len(shape) or any(
            wanted not in (None, length) for wanted, length in zip(shape, found, strict=True)
        ):
            expected = ", ".join("any" if length is None else str(length) for length in shape)
            raise self.refuse(f"{name} has shape {found}, not ({expected})")

    def _data_offset(self, member: zipfile.ZipInfo) -> int:
        """Past the member's own header, whose length the zip's directory does not record."""
        with self._path.open("rb") as file:
            file.seek(member.header_offset + 26)
            name_length, extra_length = struct.unpack("<HH", file.read(4))
            return file.tell() + name_length + extra_length

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        with reading(self._path), damaged_as("a .npz file"):
            yield
