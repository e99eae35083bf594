"""A VDB file's list of grids: choosing one, and placing it in the world."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.vdb.stream import Stream
from kvf_engine.files.vdb.tree import Tree
from kvf_engine.files.velocities import velocity_names
from kvf_engine.files.volume import Layout, Volume, VolumeFile, translation

_MAGIC = b" BDV\0\0\0\0"
_VERSIONS = range(222, 226)  # OpenVDB 1.1 to 13
_NUMBERS = {"half": "<f2", "float": "<f4", "double": "<f8", "int32": "<i4", "int64": "<i8"}
_VECTORS = {"vec3s": "(3,)<f4", "vec3d": "(3,)<f8", "vec3i": "(3,)<i4"}
_TREE_TYPE = re.compile(r"Tree_(\w+?)_5_4_3(_HalfFloat)?")
# The share of its box that a dense grid fills. Lower opens sparse smoke; 1 fails on one zero.
_FILLED = 0.9


class _Grid(NamedTuple):
    unique_name: str
    type: str
    parent: str  # the grid whose tree this one shares, if any
    offset: int

    @property
    def name(self) -> str:
        return self.unique_name.partition("\x1e")[0]

    @property
    def voxel_type(self) -> str | None:
        match = _TREE_TYPE.fullmatch(self.type)
        return match and match[1]


def open_vdb(path: Path, layout: Layout) -> VolumeFile:
    with _opened(path) as (_, grids):
        moving = [grid.name for grid in _velocity_grids(grids, layout.velocity_grid)]
    shapes = tuple(name for name in reversed(_named(grids, _NUMBERS)) if name not in moving)
    read = partial(read_vdb, path, layout.grid, layout.velocity_grid)
    return VolumeFile([read], {}, bool(moving), shapes)


def read_vdb(path: Path, name: str | None = None, velocity_name: str | None = None) -> Volume:
    """The grid of that name, or else the only scalar one that is not part of the velocity."""
    with _opened(path) as (stream, grids):
        if not grids:
            return Volume(np.empty((0, 0, 0)), np.eye(4))
        moving = _velocity_grids(grids, velocity_name)
        volume = _read_grid(stream, grids, _choose(grids, name, moving))
    values, matrix, kind, _ = volume
    if _ends_at_its_sides(volume):
        values, matrix = values[1:-1, 1:-1, 1:-1], matrix @ translation(1)
    kind = kind if kind in ("level set", "fog volume") else None
    velocity = partial(read_velocity_grid, path, velocity_name) if moving else None
    return Volume(values, matrix, kind, velocity)


def _ends_at_its_sides(volume: Volume) -> bool:
    """Whether the layer of background, which closes a sparse grid's surface, would be a false one.

    Mantaflow's level sets, and arrays that were copied into a grid, fill their box.
    """
    inner, background = volume.values[1:-1, 1:-1, 1:-1], volume.values[0, 0, 0]
    if inner.size == 0 or volume.kind in ("level set", "fog volume"):
        return inner.size == 0 or (volume.kind == "level set" and background == 0)
    return bool(np.mean(inner != background) > _FILLED and inner.min() < inner.max())


def read_velocity_grid(path: Path, name: str | None = None) -> list[Volume]:
    """Its x, y and z components; or none, if the file has no such grid."""
    with _opened(path) as (stream, grids):
        volumes = [_read_grid(stream, grids, grid) for grid in _velocity_grids(grids, name)]
    if len(volumes) != 1:
        return volumes
    [(values, matrix, kind, _)] = volumes
    parts = [Volume(values[..., axis], matrix) for axis in range(3)]
    return (
        [part.staggered(axis) for axis, part in enumerate(parts)] if kind == "staggered" else parts
    )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Stream, list[_Grid]]]:
    with (
        reading(path),
        damaged_as("a VDB file"),
        path.open("rb") as file,
        np.errstate(all="ignore"),
    ):
        stream = Stream(file)
        yield stream, _list_grids(stream)


def _list_grids(stream: Stream) -> list[_Grid]:
    if stream.file.read(len(_MAGIC)) != _MAGIC:
        raise FormatError("it is not an OpenVDB file.")
    version, _major, _minor, has_offsets, _uuid = stream.unpack("III?36s")
    if version not in _VERSIONS:
        raise FormatError(
            f"it has VDB format {version}, and we read {_VERSIONS[0]} to {_VERSIONS[-1]}. "
            "Load it in Blender as a volume object, and track that."
        )
    stream.metadata()
    grids = []
    for left in reversed(range(stream.one("i"))):
        unique_name, kind, parent = stream.text(), stream.text(), stream.text()
        _start, _voxels, end = stream.unpack("3q")
        grids.append(_Grid(unique_name, kind, parent, stream.file.tell()))
        if has_offsets:
            if end < stream.file.tell():
                raise FormatError("it is damaged, or is still being written.")
            stream.file.seek(end)
        elif left:
            _read_past(stream, grids[-1])
    return grids


def _read_past(stream: Stream, grid: _Grid) -> None:
    """A file that was written as a stream does not say where its grids end."""
    if grid.voxel_type not in _NUMBERS | _VECTORS:
        raise FormatError(
            f"it was written as a stream, and its grid {grid.name!r} hides those after it. "
            "Save it again as a file."
        )
    compression = _read_head(stream, grid).compression
    if not grid.parent:
        deque(_tree(stream, grid, compression).leaves(), maxlen=0)


def _named(grids: list[_Grid], types: Collection[str]) -> dict[str, _Grid]:
    return {grid.name: grid for grid in reversed(grids) if grid.voxel_type in types}


def _velocity_grids(grids: list[_Grid], name: str | None) -> list[_Grid]:
    scalars, vectors = _named(grids, _NUMBERS), _named(grids, _VECTORS)
    return [(scalars | vectors)[each] for each in velocity_names(vectors, scalars, name)]


def _choose(grids: list[_Grid], name: str | None, moving: list[_Grid]) -> _Grid:
    scalars = _named(grids, _NUMBERS)
    if not scalars:
        names = [grid.name for grid in grids]
        advice = " Bake a Mantaflow liquid with Is Resumable on." if "particles" in names else ""
        raise FormatError(f"none of its grids ({', '.join(names)}) holds plain numbers.{advice}")
    wanted = [
        each for each, grid in scalars.items() if each == name or not (name or grid in moving)
    ]
    if len(wanted) == 1:
        return scalars[wanted[0]]
    raise FormatError(f"set grid to one of its scalar grids: {', '.join(reversed(scalars))}.")


def _read_grid(stream: Stream, grids: list[_Grid], grid: _Grid) -> Volume:
    head = _read_head(stream, grid)
    compression = head.compression
    if grid.parent:
        [grid] = (other for other in grids if other.unique_name == grid.parent)
        compression = _read_head(stream, grid).compression
    values, first = _tree(stream, grid, compression).dense()
    return Volume(values, head.matrix @ translation(first), head.kind)


def _tree(stream: Stream, grid: _Grid, compression: int) -> Tree:
    dtype = np.dtype((_NUMBERS | _VECTORS)[str(grid.voxel_type)])
    return Tree(stream, dtype, grid.type.endswith("_HalfFloat"), compression)


class _Head(NamedTuple):
    compression: int  # flags
    kind: str  # the grid's class
    matrix: Floats


def _read_head(stream: Stream, grid: _Grid) -> _Head:
    stream.file.seek(grid.offset)
    compression = stream.one("I")
    kind = stream.metadata().get("class", b"").decode(errors="replace")
    matrix = _read_transform(stream)
    if not np.isfinite(matrix).all():
        raise FormatError("its transform is not finite.")
    return _Head(compression, kind, matrix)


def _read_transform(stream: Stream) -> Floats:
    kind = stream.text().removeprefix("Uniform")
    if kind in ("AffineMap", "UnitaryMap"):
        return np.reshape(stream.unpack("16d"), (4, 4)).T.copy()
    if kind not in ("ScaleMap", "ScaleTranslateMap", "TranslationMap"):
        raise FormatError(f"its transform is a {kind[:40]}. Resample it on a regular grid.")
    matrix = np.eye(4)
    if "Translat" in kind:
        matrix[:3, 3] = stream.unpack("3d")
    if "Scale" in kind:  # four vectors that derive from the scale follow it
        matrix[:3, :3] = np.diag(stream.unpack("15d")[:3])
    return matrix
