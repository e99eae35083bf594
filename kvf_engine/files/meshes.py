"""A mesh from a file of any known kind."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, Ints
from kvf_engine.files.arrays import check_real, npz_headers, read_npz
from kvf_engine.files.bobj import read_bobj
from kvf_engine.files.obj import parse_obj
from kvf_engine.files.off import parse_off
from kvf_engine.files.ply import parse_ply
from kvf_engine.files.polygons import Polygons, check_mesh_size, triangulate
from kvf_engine.files.reading import FormatError, read_bytes, reading, suffix_of
from kvf_engine.files.stl import parse_stl
from kvf_engine.files.velocities import velocity_names
from kvf_engine.files.vtk import read_vtk
from kvf_engine.files.ways_in import way_in

_PARSERS = {".ply": parse_ply, ".obj": parse_obj, ".stl": parse_stl, ".off": parse_off}
_VTK = (".vtk", ".vtu", ".vtp")
MESH_SUFFIXES = (*_PARSERS, ".npz", ".bobj.gz", *_VTK)


class Mesh(NamedTuple):
    vertices: Floats  # (n, 3) in the file's order
    faces: Ints  # (m, 3); there may be none
    velocities: Floats | None  # (n, 3)


def read_mesh(path: Path) -> Mesh:
    with reading(path):
        return checked_mesh(read_polygons(path))


def checked_mesh(polygons: Polygons) -> Mesh:
    vertices, corners, sizes, velocities = polygons
    with np.errstate(invalid="ignore"):
        vertices = vertices.astype(float)
        # The shape is worth tracking without them, and the guide reports NaN.
        if velocities is not None:
            fits = velocities.shape == vertices.shape and velocities.dtype.kind in "iuf"
            velocities = velocities.astype(float) if fits else np.full_like(vertices, np.nan)
    # Beyond this, areas and volumes overflow.
    if len(bad := np.flatnonzero(~(np.abs(vertices) < 1e50).all(axis=1))):
        raise FormatError(f"vertex {bad[0] + 1:,} of {len(vertices):,} is not finite.")
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise FormatError(f"a face uses a vertex beyond the {len(vertices):,} that it has.")
    return Mesh(vertices, triangulate(vertices, corners, sizes), velocities)


def array_polygons(
    vertices: NDArray[Any], faces: NDArray[Any], velocities: NDArray[Any] | None = None
) -> Polygons:
    """From arrays whose types and shapes are unchecked."""
    check_real(vertices.dtype, "vertices")
    if vertices.size and vertices.shape[1:] != (3,):
        raise FormatError(f"vertices must have the shape (n, 3), not {vertices.shape}.")
    if faces.size == 0:
        faces = np.empty((0, 3), int)
    if faces.ndim != 2 or faces.dtype.kind not in "iu":
        raise FormatError("faces must be whole numbers, with one polygon a row.")
    sizes = np.full(len(faces), faces.shape[1])
    return Polygons(vertices.reshape(-1, 3), faces.ravel().astype(np.int64), sizes, velocities)


def read_polygons(path: Path) -> Polygons:
    """Unchecked, and to be called within `reading`."""
    match suffix_of(path):
        case suffix if suffix in _PARSERS:
            return _PARSERS[suffix](read_bytes(path))
        case ".bobj.gz":
            return read_bobj(path)
        case suffix if suffix in _VTK:
            return read_vtk(path)
        case ".pvd":
            raise FormatError("a .pvd file must be the only one of the surface's meshes.")
        case ".npz":
            triples = {name: math.prod(each.shape) // 3 for name, each in npz_headers(path).items()}
            check_mesh_size(triples.get("vertices", 0), triples.get("faces", 0))
            names = ("vertices", "faces", *velocity_names(triples, ()))
            return array_polygons(*read_npz(path, *names).values())
    raise FormatError(way_in(path, MESH_SUFFIXES))
