"""Geomview's OFF as text, with any colours, normals or texture coordinates passed over."""

import re

from kvf_engine.files.polygons import Polygons, check_mesh_size, whole_corners
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import decode, parse_numbers

# ModelNet's files have no space after the keyword.
_HEADER = re.compile(
    r"(?i)\s*(?:(?:ST)?C?N?OFF)?\s*(\d{1,18})[ \t]+(\d{1,18})[ \t\d]*(?:\n|\Z)", re.A
)


def parse_off(data: bytes) -> Polygons:
    text = re.sub("#.*", "", decode(data))
    header = _HEADER.match(text.lstrip()[:200])
    if header is None:
        raise FormatError("it does not start with OFF and the numbers of its vertices and faces.")
    count, faces = map(int, header.groups())
    check_mesh_size(count, faces)
    lines = [line for line in text.lstrip()[header.end() :].split("\n") if line.strip()]
    if len(lines) < count + faces:
        raise FormatError("it has fewer lines than its header declares.")
    if any(len(line.split()) > 3 for line in lines[count + faces :]):  # edges may follow
        raise FormatError("it has more faces than its header declares.")
    rows = [line.split() for line in lines[: count + faces]]
    sizes = whole_corners(parse_numbers(" ".join(row[0] for row in rows[count:])))
    listed = [row[1 : 1 + size] for row, size in zip(rows[count:], sizes, strict=True)]
    if any(len(row) < 3 for row in rows[:count]) or sizes.tolist() != list(map(len, listed)):
        raise FormatError("a line has too few numbers for its vertex or face.")
    vertices = parse_numbers(" ".join(word for row in rows[:count] for word in row[:3]))
    corners = parse_numbers(" ".join(word for row in listed for word in row))
    return Polygons(vertices.reshape(-1, 3), whole_corners(corners), sizes)
