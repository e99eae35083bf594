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
from kvf_engine.files.polygons import Polygons, check_mesh_size, triangulate, vertex_means
from kvf_engine.files.reading import FormatError, read_bytes, reading, suffix_of
from kvf_engine.files.stl import parse_stl
from kvf_engine.files.velocities import displacement_names, velocity_names
from kvf_engine.files.vtk import read_vtk
from kvf_engine.files.ways_in import way_in

_PARSERS = {".obj": parse_obj, ".stl": parse_stl, ".off": parse_off}
_VTK = (".vtk", ".vtu", ".vtp")
MESH_SUFFIXES = (".ply", *_PARSERS, ".npz", ".bobj.gz", *_VTK)


class Mesh(NamedTuple):
    vertices: Floats  # (n, 3) in the file's order
    faces: Ints  # (m, 3); there may be none
    velocities: Floats | None  # (n, 3)
    colours: Floats | None = None  # (n, 4) linear RGBA
    time: float | None = None  # as the file states it


def read_mesh(path: Path, velocity_name: str | None = None) -> Mesh:
    with reading(path):
        return checked_mesh(read_polygons(path, velocity_name))


def checked_mesh(polygons: Polygons) -> Mesh:
    corners, sizes = polygons.corners, polygons.sizes
    with np.errstate(invalid="ignore"):
        vertices = polygons.vertices.astype(float)
    # Beyond this, areas and volumes overflow.
    if len(bad := np.flatnonzero(~(np.abs(vertices) < 1e50).all(axis=1))):
        raise FormatError(f"vertex {bad[0] + 1:,} of {len(vertices):,} is not finite.")
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise FormatError(f"a face uses a vertex beyond the {len(vertices):,} that it has.")
    faces = triangulate(vertices, corners, sizes)
    return Mesh(vertices, faces, _velocities(polygons), polygons.colours, polygons.time)


def _velocities(polygons: Polygons) -> Floats | None:
    """At the vertices. Any of the wrong shape are NaN, as the mesh is worth tracking without."""
    count, on_faces = len(polygons.vertices), polygons.velocities is None
    given = polygons.face_velocities if on_faces else polygons.velocities
    if given is None:
        return None
    rows = len(polygons.sizes) if on_faces else count
    if given.shape != (rows, 3) or given.dtype.kind not in "iuf":
        return np.full((count, 3), np.nan)
    with np.errstate(invalid="ignore"):
        given = given.astype(float)
    if on_faces:
        return vertex_means(polygons.corners, given.repeat(polygons.sizes, axis=0), count)
    return given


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
    polygons = Polygons(vertices.reshape(-1, 3), faces.ravel().astype(np.int64), sizes)
    if velocities is not None and velocities.shape[:1] == (len(faces),) != vertices.shape[:1]:
        return polygons._replace(face_velocities=velocities)
    return polygons._replace(velocities=velocities)


def read_polygons(
    path: Path, velocity_name: str | None = None, displacement_name: str | None = None
) -> Polygons:
    """Unchecked, and to be called within `reading`."""
    match suffix_of(path):
        case ".ply":
            return parse_ply(read_bytes(path), velocity_name, displacement_name)
        case suffix if suffix in _PARSERS:
            return _PARSERS[suffix](read_bytes(path))
        case ".bobj.gz":
            return read_bobj(path)
        case suffix if suffix in _VTK:
            return read_vtk(path, velocity_name, displacement_name)
        case ".npz":
            triples = {name: math.prod(each.shape) // 3 for name, each in npz_headers(path).items()}
            check_mesh_size(triples.get("vertices", 0), triples.get("faces", 0))
            names = ("vertices", "faces", *velocity_names(triples, (), velocity_name))
            polygons = array_polygons(*read_npz(path, *names).values())
            for name in displacement_names(triples, (), displacement_name):
                return polygons._replace(displacements=read_npz(path, name)[name])
            return polygons
    raise FormatError(way_in(path, MESH_SUFFIXES))
