"""The meshes of Blender's liquid caches, with the velocities that lie in other files."""

import gzip
import re
import struct
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.files.mantaflow import LiquidCache, frame_of
from kvf_engine.files.polygons import Polygons, check_mesh_size
from kvf_engine.files.reading import FormatError, damaged_as, reading

# Its mark and number of vertices; the grid's sides and a type; a vertex's bytes; build and time.
_UNI_HEADER = struct.Struct("<4si16xi264x")


def read_bobj(path: Path) -> Polygons:
    """Vertices, normals and triangles, each after their count."""
    with damaged_as("a .bobj.gz file"), gzip.open(path) as stream:
        vertices = _triples(stream, _count(stream), "<f4")
        _triples(stream, _count(stream), "<f4")
        faces = _triples(stream, _count(stream), "<i4")
    velocities = _velocities_beside(path)
    if velocities is None or not velocities.any():
        cache, frame = LiquidCache(path.absolute().parent.parent), frame_of(path)
        if frame is not None and cache.exists and np.isfinite(vertices).all():
            velocities = cache.velocities(frame, vertices)
    return Polygons.of_triangles(vertices, faces, velocities)


def is_dry(path: Path) -> bool:
    """Whether the mesh has no vertices."""
    with reading(path), damaged_as("a .bobj.gz file"), gzip.open(path) as stream:
        return _count(stream) == 0


def _velocities_beside(path: Path) -> Floats | None:
    """Mantaflow's Speed Vectors are in a .uni file; before Blender 2.82 they were in a .bvel.gz."""
    stem = path.name[: -len(".bobj.gz")]
    uni = path.with_name(re.sub(r".*?(?=-?\d*$)", "lVelMesh_", stem, count=1) + ".uni")
    bvel = path.with_name(f"{stem}.bvel.gz")
    for file, read_count in ((uni, _uni_count), (bvel, _count)):
        if file.exists():
            with reading(file), damaged_as("a file of velocities"), gzip.open(file) as stream:
                return _triples(stream, read_count(stream), "<f4")
    return None


def _count(stream: BufferedIOBase) -> int:
    return struct.unpack("<i", stream.read(4))[0]


def _uni_count(stream: BufferedIOBase) -> int:
    mark, count, size = _UNI_HEADER.unpack(stream.read(_UNI_HEADER.size))
    if (mark, size) != (b"MD01", 12):
        raise FormatError("it does not hold one vector for each vertex.")
    return count


def _triples(stream: BufferedIOBase, count: int, dtype: str) -> NDArray[Any]:
    check_mesh_size(*((count, 0) if dtype == "<f4" else (0, count)))
    data = stream.read(12 * max(count, 0))
    if len(data) != 12 * count:
        raise FormatError("it is cut short or damaged.")
    return np.frombuffer(data, dtype).reshape(-1, 3)
