"""The cache folder of a liquid that Blender's Mantaflow has baked.

For each frame it has a mesh, the simulation's grids, and the domain's settings. The meshes lie in a
*unit box*: the domain about its centre, with its longest side scaled to 1.
"""

import gzip
import math
import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.errors import InputError
from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.volume import Volume, check_voxel_count, translation

# Mantaflow's units of time in a second, at a Time Scale of 1.
PACE = 2.5

# The cells along each side; the box's corners; the object's matrix; the time since the start.
_CONFIG = struct.Struct("<4x3i8x6f36x16f48xf")
# Its mark and cells along each side; the kind of grid and of value; a value's bytes; the build.
_GRID_HEADER = struct.Struct("<4s3i8xi264x")
_FOLDERS = ("config", "data", "mesh")
_MESH_STEMS = ("fluid_mesh", "lMesh")  # since Blender 2.90, and before
_MESH = re.compile(rf"(?:{'|'.join(_MESH_STEMS)})_(-?[0-9]{{1,9}})\.bobj\.gz")


class Domain(NamedTuple):
    """A domain's settings on one frame."""

    cells: tuple[int, ...]  # along x, y and z
    corners: Floats  # (2, 3) of its box, within its object
    matrix: Floats  # (4, 4) from the object to the world
    time: float  # in Mantaflow's units, with any keys on Time Scale

    def box_matrix(self, scale: Floats) -> Floats:
        """(4, 4) from the unit box to the object, which has this (3,) scale of its own."""
        longest = np.abs(np.ptp(self.corners, axis=0) * scale).max()
        return translation(self.corners.mean(axis=0)) @ np.diag([*longest / scale, 1])

    @property
    def placement(self) -> Floats:
        """(4, 4) from the unit box to the world."""
        return self.matrix @ self.box_matrix(norm(self.matrix[:3, :3].T))


@dataclass(frozen=True)
class LiquidCache:
    """Its frames go by their numbers in Blender."""

    folder: Path

    @property
    def exists(self) -> bool:
        # Path.is_dir raises for too long a name. People delete data, which is most of the bytes.
        config, data, mesh = (os.path.isdir(self.folder / name) for name in _FOLDERS)  # noqa: PTH112
        return config and (data or mesh)

    def meshes(self) -> dict[int, Path]:
        """In the order of their frames."""
        found = ((frame_of(path), path) for path in self.folder.glob("mesh/*.bobj.gz"))
        return dict(sorted((frame, path) for frame, path in found if frame is not None))

    def mesh(self, frame: int) -> Path | None:
        paths = (self._file(f"mesh/{stem}_{{}}.bobj.gz", frame) for stem in _MESH_STEMS)
        return next(filter(Path.exists, paths), None)

    def domain(self, frame: int) -> Domain:
        path = self._file("config/config_{}.uni", frame)
        with reading(path), damaged_as("a domain's settings"), gzip.open(path) as stream:
            values = _CONFIG.unpack(stream.read(_CONFIG.size))
            corners, matrix = np.reshape(values[3:9], (2, 3)), np.reshape(values[9:25], (4, 4)).T
            is_sound = min(values[:3]) > 0 and np.isfinite(values).all()
            if not (is_sound and np.ptp(corners, axis=0).all() and np.linalg.det(matrix)):
                raise FormatError("its domain has no volume.")
        return Domain(values[:3], corners, matrix, values[25])

    def velocities(self, frame: int, points: Floats) -> Floats | None:
        """(n, 3) in cells a unit of time, at points of the unit box. None if the grid is gone."""
        from scipy.ndimage import map_coordinates

        if (components := self._velocity_grid(frame)) is None:
            return None
        cells = self.domain(frame).cells
        indices = points * max(cells) + (np.array(cells) - 1) / 2
        columns = [
            map_coordinates(each.values, (indices - each.matrix[:3, 3]).T, order=1, mode="nearest")
            for each in components
        ]
        return np.column_stack(columns)

    def _velocity_grid(self, frame: int) -> list[Volume] | None:
        """Each component's matrix is a translation, in cells."""
        from kvf_engine.files.vdb import read_velocity_grid

        if (path := self._file("data/vel_{}.uni", frame)).exists():
            return _read_uni_grid(path)
        if not (path := self._file("data/fluid_data_{}.vdb", frame)).exists():
            return None
        return [
            each._replace(matrix=translation(each.matrix[:3, 3] / each.matrix[0, 0]))
            for each in read_velocity_grid(path)
        ] or None

    def _file(self, pattern: str, frame: int) -> Path:
        return self.folder / pattern.format(f"{frame:04d}")


def frame_of(mesh: Path) -> int | None:
    match = _MESH.fullmatch(mesh.name)
    return int(match[1]) if match else None


def baked_meshes(cache: LiquidCache) -> dict[int, Path]:
    """Of all frames from the first to the last."""
    meshes = cache.meshes()
    if not meshes:
        raise InputError(
            f"The Mantaflow cache {cache.folder} has no meshes. For a liquid, enable Mesh in the "
            "domain's Physics settings and bake it. For a gas, give its data folder as volumes."
        )
    if missing := [frame + 1 for frame in list(meshes)[:-1] if frame + 1 not in meshes]:
        raise InputError(
            f"The Mantaflow cache {cache.folder} has no mesh for frame {missing[0]}. Bake it again."
        )
    return meshes


def _read_uni_grid(path: Path) -> list[Volume]:
    with reading(path), damaged_as("a grid of velocities"), gzip.open(path) as stream:
        mark, *cells, size = _GRID_HEADER.unpack(stream.read(_GRID_HEADER.size))
        if (mark, size) != (b"MNT3", 12) or min(cells) < 1:
            raise FormatError("it does not hold one vector for each cell.")
        check_voxel_count((*cells, 3))
        values = np.frombuffer(stream.read(size * math.prod(cells)), "<f4")
        components = values.reshape(*cells[::-1], 3).T
    return [Volume(each, np.eye(4)).staggered(axis) for axis, each in enumerate(components)]
