"""A mesh from a file of any known kind."""

import math
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.files.arrays import check_real, npz_headers, read_npz
from kvf_engine.files.obj import parse_obj
from kvf_engine.files.ply import parse_ply
from kvf_engine.files.polygons import Polygons, check_mesh_size, triangulate
from kvf_engine.files.reading import FormatError, read_bytes, reading
from kvf_engine.files.stl import parse_stl

_PARSERS = {".ply": parse_ply, ".obj": parse_obj, ".stl": parse_stl}
MESH_SUFFIXES = (*_PARSERS, ".npz")


def read_mesh(path: Path) -> tuple[Floats, Ints]:
    """(n, 3) vertices, in the file's order, and (m, 3) triangles. There may be none."""
    with reading(path):
        vertices, corners, sizes = _polygons(path)
        with np.errstate(invalid="ignore"):
            vertices = vertices.astype(float)
        # Beyond this, areas and volumes overflow.
        if len(bad := np.flatnonzero(~(np.abs(vertices) < 1e50).all(axis=1))):
            raise FormatError(f"vertex {bad[0] + 1:,} of {len(vertices):,} is not finite.")
        if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
            raise FormatError(f"a face uses a vertex beyond the {len(vertices):,} that it has.")
        return vertices, triangulate(vertices, corners, sizes)


def _polygons(path: Path) -> Polygons:
    suffix = path.suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise FormatError(f"a mesh's name must end in one of {', '.join(MESH_SUFFIXES)}.")
    if suffix in _PARSERS:
        return _PARSERS[suffix](read_bytes(path))
    triples = {name: math.prod(header.shape) // 3 for name, header in npz_headers(path).items()}
    check_mesh_size(triples.get("vertices", 0), triples.get("faces", 0))
    vertices, faces = read_npz(path, "vertices", "faces").values()
    check_real(vertices.dtype, "vertices")
    if vertices.size and vertices.shape[1:] != (3,):
        raise FormatError(f"vertices must have the shape (n, 3), not {vertices.shape}.")
    if faces.size == 0:
        faces = np.empty((0, 3), int)
    if faces.ndim != 2 or faces.dtype.kind not in "iu":
        raise FormatError("faces must be whole numbers, with one polygon a row.")
    sizes = np.full(len(faces), faces.shape[1])
    return Polygons(vertices.reshape(-1, 3), faces.ravel().astype(np.int64), sizes)
