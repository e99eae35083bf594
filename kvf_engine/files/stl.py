"""STL, binary or text: loose triangles."""

import io
import re
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.payloads import COPIED_AS_TEXT, JOINED, check_payload, has_text_line_ends
from kvf_engine.files.polygons import Polygons, check_mesh_size
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import decode, parse_numbers

_HEADER_BYTES = 84
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])


def parse_stl(data: bytes) -> Polygons:
    """Each triangle has vertices of its own."""
    declared, spare = _sizes(data)
    # Binary files may begin with "solid" too, but text read as a count is absurdly large.
    if spare == 0 or (spare > 0 and declared > 0 and not _is_text(data)):
        check_mesh_size(declared // 2, declared)  # as it would be once welded
        size = _TRIANGLE.itemsize
        check_payload(io.BytesIO(data[_HEADER_BYTES:]), declared * size, size)
        if spare:
            _check_spare(data, len(data) - spare)
        triangles: Any = np.frombuffer(data, _TRIANGLE, declared, _HEADER_BYTES)
        vertices = triangles["corners"].reshape(-1, 3)
    elif _is_text(data):
        vertices = _text_vertices(decode(data).lower())
    elif has_text_line_ends(data):
        raise FormatError(f"it is not an STL file, or {COPIED_AS_TEXT}")
    else:
        raise FormatError("it is cut short, or is not an STL file.")
    return Polygons.of_triangles(vertices, np.arange(len(vertices)).reshape(-1, 3))


def _sizes(data: bytes) -> tuple[int, int]:
    """The number of triangles that a binary file declares, and of the bytes beyond them."""
    declared = int.from_bytes(data[80:_HEADER_BYTES], "little")
    return declared, len(data) - _HEADER_BYTES - declared * _TRIANGLE.itemsize


def _check_spare(data: bytes, end: int) -> None:
    """What follows the triangles' `end` may be padding or a writer's sign-off, but no triangles."""
    for declared, spare in map(_sizes, (data[end:], data[end:].lstrip(b"\r\n"))):
        if declared > 0 and spare >= 0:
            raise FormatError(JOINED)
    # A shift by whole vectors puts a corner in the normal's place, where it may fit by chance.
    is_telling = (len(data) - end) % 12 != 0
    if is_telling and _normal_fits(data, end) is False and _normal_fits(data, len(data)):
        raise FormatError("it is damaged: stray bytes lie among its triangles. Save it again.")


def _normal_fits(data: bytes, end: int) -> bool | None:
    """Whether the triangle before `end` states its own unit normal. None if it states none."""
    triangle: Any = np.frombuffer(data, _TRIANGLE, 1, end - _TRIANGLE.itemsize)[0]
    with np.errstate(all="ignore"):
        normal, (a, b, c) = triangle["normal"].astype(float), triangle["corners"].astype(float)
        area = np.cross(b - a, c - a)
        fits = np.allclose(normal, area / np.linalg.norm(area), atol=1e-3)
        return fits if normal.any() else None


def _is_text(data: bytes) -> bool:
    try:
        return decode(data[:400]).lstrip().lower().startswith("solid")
    except FormatError:
        return False


def _text_vertices(text: str) -> Floats:
    lines = re.findall(r"\n[ \t]*vertex\s(.*)", text)
    numbers = parse_numbers(" ".join(lines))
    if "endsolid" not in text or len(lines) % 3 or len(numbers) != 3 * len(lines):
        raise FormatError("it is cut short, or a facet is not 3 vertices of 3 coordinates.")
    return numbers.reshape(-1, 3)
