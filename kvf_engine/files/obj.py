"""Wavefront OBJ: vertices and polygons. Materials and textures are never opened."""

import re

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.files.colours import linear_colours
from kvf_engine.files.polygons import Polygons, check_mesh_size
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import decode, is_number, parse_numbers

# Patterns that begin with a newline are searched much faster than ones with ^.
_VERTEX = re.compile(r"\n[ \t]*v[ \t]([^\n#]*)")
_FACE = re.compile(r"\n[ \t]*f[ \t]([^\n#]*)")
_OTHER_STATEMENT = re.compile(r"\n[ \t]*(?!(?:[ogs]|mtllib|usemtl)\s)[^\s#]")


def parse_obj(data: bytes) -> Polygons:
    check_mesh_size(data.startswith(b"v ") + data.count(b"\nv "), data.count(b"\nf "))
    text = "\n" + decode(data).replace("\\\n", " ").replace("\xa0", " ") + "\n"
    vertices, colours = _vertices(_VERTEX.findall(text))
    if len(vertices) == 0 and _OTHER_STATEMENT.search(text):
        raise FormatError("it has no vertex lines, like 'v 1 0 0'.")
    # No corner is infinite, so that can mark the end of each polygon.
    listed = " inf ".join([*_FACE.findall(text), ""])
    numbers = parse_numbers(re.sub(r"/\S*", "", listed))
    ends = np.isinf(numbers)
    sizes = np.diff(np.flatnonzero(ends), prepend=-1) - 1
    numbers = numbers[~ends]
    if not ((numbers == np.rint(numbers)) & (numbers != 0) & (np.abs(numbers) < 2**53)).all():
        raise FormatError("its faces must list vertices by whole numbers, counting from 1.")
    corners = numbers.astype(np.int64) - 1
    if (corners < 0).any():
        corners += (corners < 0) * np.repeat(_vertices_before_each_face(text) + 1, sizes)
    return Polygons(vertices, corners, sizes, colours=colours)


def _vertices(lines: list[str]) -> tuple[Floats, Floats | None]:
    """With their colours, if each has one after its position."""
    if not lines:
        return np.empty((0, 3)), None
    numbers = parse_numbers(" inf ".join([*lines, ""]))
    ends = np.flatnonzero(np.isinf(numbers))
    starts = np.concatenate([[0], ends[:-1] + 1])
    if len(ends) != len(lines) or (ends - starts < 3).any():
        line = next(line for line in lines if not _is_point(line))
        raise FormatError(f"the line 'v {line.strip()[:60]}' is not 3 finite coordinates.")
    first = starts[:, None] + np.arange(3)
    return numbers[first], linear_colours(numbers[first + 3]) if (
        ends - starts >= 6
    ).all() else None


def _is_point(line: str) -> bool:
    words = line.split()
    return len(words) >= 3 and all(is_number(word) and np.isfinite(float(word)) for word in words)


def _vertices_before_each_face(text: str) -> Ints:
    """A negative index counts back from the last vertex so far."""
    vertices = [match.start() for match in _VERTEX.finditer(text)]
    return np.searchsorted(vertices, [match.start() for match in _FACE.finditer(text)])
