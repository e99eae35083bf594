"""STL, binary or text: loose triangles."""

import io
import re
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.payloads import COPIED_AS_TEXT, check_payload, has_text_line_ends
from kvf_engine.files.polygons import Polygons, check_mesh_size
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import decode, parse_numbers

_HEADER_BYTES = 84
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])


def parse_stl(data: bytes) -> Polygons:
    """Each triangle has vertices of its own."""
    declared = int.from_bytes(data[80:_HEADER_BYTES], "little")
    spare = len(data) - _HEADER_BYTES - declared * _TRIANGLE.itemsize
    # Binary files may begin with "solid" too, but text read as a count is absurdly large.
    if spare == 0 or (spare > 0 and declared > 0 and not _is_text(data)):
        check_mesh_size(declared // 2, declared)  # as it would be once welded
        size = _TRIANGLE.itemsize
        check_payload(io.BytesIO(data[_HEADER_BYTES:]), declared * size, size)
        triangles: Any = np.frombuffer(data, _TRIANGLE, declared, _HEADER_BYTES)
        vertices = triangles["corners"].reshape(-1, 3)
    elif _is_text(data):
        vertices = _text_vertices(decode(data).lower())
    elif has_text_line_ends(data):
        raise FormatError(f"it is not an STL file, or {COPIED_AS_TEXT}")
    else:
        raise FormatError("it is cut short, or is not an STL file.")
    return Polygons.of_triangles(vertices, np.arange(len(vertices)).reshape(-1, 3))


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
