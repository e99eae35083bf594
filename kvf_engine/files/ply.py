"""PLY, binary or text, with its elements in any order."""

import io
import re
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, Ints
from kvf_engine.files.colours import linear_colours
from kvf_engine.files.payloads import COPIED_AS_TEXT, JOINED, check_payload, has_text_line_ends
from kvf_engine.files.polygons import Polygons, check_mesh_size, strip_triangles, whole_corners
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import decode, parse_numbers, wide_encoding
from kvf_engine.files.velocities import Finder, displacement_names, velocity_names

# PLY's names for each of the codes that struct and NumPy share.
_NAMES = {
    "b": "char int8",
    "B": "uchar uint8",
    "h": "short int16",
    "H": "ushort uint16",
    "i": "int int32",
    "I": "uint uint32",
    "q": "int64",
    "Q": "uint64",
    "f": "float float32",
    "d": "double float64",
}
_CODES = {name: code for code, names in _NAMES.items() for name in names.split()}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": "="}
_ANOTHER = re.compile(rb"[\0\s]*+ply[\r\n]")


class _Property(NamedTuple):
    name: str
    code: str
    size_code: str | None  # of a list's length


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


class _Column(NamedTuple):
    values: NDArray[Any]  # of all rows, end to end
    sizes: Ints  # how many belong to each row


_EMPTY = _Column(np.empty(0), np.empty(0, int))


def parse_ply(
    data: bytes, velocity_name: str | None = None, displacement_name: str | None = None
) -> Polygons:
    wide = not data.startswith(b"ply") and wide_encoding(data)
    order, elements, body = _split(decode(data).encode() if wide else data)
    tables = _read_elements(body, elements, order)
    vertex = tables.get("vertex", {})
    if not any(element.rows for element in elements):
        return Polygons(np.empty((0, 3)), np.empty(0, int), np.empty(0, int))
    if any(axis not in vertex or (vertex[axis].sizes != 1).any() for axis in "xyz"):
        raise FormatError("it has no vertices with the properties x, y and z.")
    vertices = np.column_stack([vertex[axis].values for axis in "xyz"])
    polygons, strips = (_corner_lists(name, tables) for name in ("face", "tristrips"))
    triangles = strip_triangles(whole_corners(strips.values), strips.sizes)
    corners = np.append(whole_corners(polygons.values), triangles)
    sizes = np.append(polygons.sizes, np.full(len(triangles), 3))
    on_points, on_faces = (
        _vectors(tables.get(name, {}), velocity_names, velocity_name) for name in ("vertex", "face")
    )
    displacements = _vectors(vertex, displacement_names, displacement_name)
    return Polygons(vertices, corners, sizes, on_points, on_faces, displacements, _colours(vertex))


def _colours(columns: dict[str, _Column]) -> Floats | None:
    scalars = {
        name.removeprefix("diffuse_"): c for name, c in columns.items() if (c.sizes == 1).all()
    }
    if not {"red", "green", "blue"} <= set(scalars):
        return None
    names = [name for name in ("red", "green", "blue", "alpha") if name in scalars]
    return linear_colours(np.column_stack([scalars[name].values for name in names]))


def _vectors(columns: dict[str, _Column], find: Finder, wanted: str | None) -> Floats | None:
    """Three properties, or a list of three."""
    vectors, scalars = (
        [name for name, column in columns.items() if (column.sizes == size).all()]
        for size in (3, 1)
    )
    parts = [columns[name].values for name in find(vectors, scalars, wanted)]
    return np.column_stack(parts).reshape(-1, 3) if parts else None


def _corner_lists(element: str, tables: dict[str, dict[str, _Column]]) -> _Column:
    """Writers call them vertex_indices, vertex_index and more."""
    columns = tables.get(element, {})
    return next((columns[name] for name in columns if name.startswith("vertex_ind")), _EMPTY)


def _split(data: bytes) -> tuple[str, list[_Element], bytes]:
    """Text becomes a binary body of doubles, so that one reader serves both."""
    end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r|\Z)", data[:1_000_000])
    lines = decode(data[: end.start()]).lower().strip().split("\n") if end else []
    if end is None or lines[0].strip() != "ply":
        raise FormatError("it has no PLY header, from 'ply' to 'end_header'.")
    order, elements = _parse_header(lines[1:])
    rows = {element.name: element.rows for element in elements}
    check_mesh_size(rows.get("vertex", 0), rows.get("face", 0))
    if order == "=":
        return order, elements, parse_numbers(decode(data[end.end() :])).tobytes()
    # After a header with bare returns, a newline is already data.
    bare_returns = end[1] == b"\r\n" and b"\n" not in data[: end.start() + 1]
    return order, elements, data[end.end() - bare_returns :]


def _parse_header(lines: list[str]) -> tuple[str, list[_Element]]:
    order = ""
    elements: list[_Element] = []

    def code(name: str) -> str:
        return "d" if order == "=" else _CODES[name]

    for line in lines:
        match line.split():
            case ["format", name, *_] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, rows] if order and re.fullmatch("[0-9]{1,18}", rows):
                elements.append(_Element(name, int(rows), []))
            case ["property", "list", size, kind, name] if elements and {size, kind} <= set(_CODES):
                elements[-1].properties.append(_Property(name, code(kind), code(size)))
            case ["property", kind, name] if elements and kind in _CODES:
                elements[-1].properties.append(_Property(name, code(kind), None))
            case ["format" | "element" | "property", *_]:
                raise FormatError(f"its header line {line.strip()[:60]!r} is not valid PLY.")
    return order, elements


def _read_elements(
    body: bytes, elements: list[_Element], order: str
) -> dict[str, dict[str, _Column]]:
    tables, offset, row_bytes = {}, 0, 1
    try:
        for element in elements:
            start = offset
            tables[element.name], offset = _read_element(body, start, element, order)
            row_bytes = (offset - start) // max(element.rows, 1) or row_bytes
    except FormatError:
        if order != "=" and has_text_line_ends(body):
            raise FormatError(COPIED_AS_TEXT) from None
        raise
    if offset < len(body) and order == "=":
        raise FormatError("it holds more numbers than its header declares.")
    if _ANOTHER.match(body, offset):
        raise FormatError(JOINED)
    check_payload(io.BytesIO(body), offset, row_bytes)
    return tables


def _read_element(
    body: bytes, offset: int, element: _Element, order: str
) -> tuple[dict[str, _Column], int]:
    """The element's columns by name, and the offset after it."""
    least = sum(struct.calcsize(order + (p.size_code or p.code)) for p in element.properties)
    too_short = f"it is too short for the {element.rows:,} {element.name} rows that it declares."
    if least * element.rows > len(body) - offset:
        raise FormatError(too_short)
    if least == 0 or element.rows == 0:
        return {p.name: _EMPTY for p in element.properties}, offset
    try:
        return _even_rows(body, offset, element, order) or _rows(body, offset, element, order)
    except (struct.error, ValueError, OverflowError):
        raise FormatError(too_short) from None


def _even_rows(
    body: bytes, offset: int, element: _Element, order: str
) -> tuple[dict[str, _Column], int] | None:
    """All rows at once, if every list is as long as in the first row."""
    first, after = _rows(body, offset, element._replace(rows=1), order)
    end = offset + (after - offset) * element.rows
    if end > len(body):
        return None
    columns, stride = {}, after - offset

    def take(code: str, size: int) -> NDArray[Any]:
        nonlocal offset
        dtype = np.dtype(order + code)
        shape, strides = (element.rows, size), (stride, dtype.itemsize)
        values: NDArray[Any] = np.ndarray(shape, dtype, body, offset, strides)
        offset += size * dtype.itemsize
        return values.ravel()

    for name, code, size_code in element.properties:
        size = int(first[name].sizes[0])
        if size_code and (take(size_code, 1) != size).any():
            return None
        columns[name] = _Column(take(code, size), np.broadcast_to(size, element.rows))
    return columns, end


def _rows(
    body: bytes, offset: int, element: _Element, order: str
) -> tuple[dict[str, _Column], int]:
    values: list[list[float]] = [[] for _ in element.properties]
    sizes: list[list[int]] = [[] for _ in element.properties]
    for _ in range(element.rows):
        for i, (_name, code, size_code) in enumerate(element.properties):
            size = 1
            if size_code:
                size = int(struct.unpack_from(order + size_code, body, offset)[0])
                offset += struct.calcsize(order + size_code)
            layout = f"{order}{size}{code}"
            values[i] += struct.unpack_from(layout, body, offset)
            sizes[i].append(size)
            offset += struct.calcsize(layout)
    columns = zip(element.properties, values, sizes, strict=True)
    return {p.name: _Column(np.array(v), np.array(s)) for p, v, s in columns}, offset
