"""A VDB file's list of grids: choosing one, and placing it in the world."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.vdb.stream import Stream
from kvf_engine.files.vdb.tree import Tree
from kvf_engine.files.volume import Volume

_MAGIC = b" BDV\0\0\0\0"
_VERSIONS = range(222, 226)  # OpenVDB 1.1 to 13
_CODES = {"half": "e", "float": "f", "double": "d", "int32": "i", "int64": "q"}
_SCALAR_TYPE = re.compile(rf"Tree_({'|'.join(_CODES)})_5_4_3(_HalfFloat)?")
# What Mantaflow, Houdini and Blender call the grid that holds the shape, the best first.
_USUAL_NAMES = ("phi", "surface", "sdf", "distance", "density")


class _Grid(NamedTuple):
    unique_name: str
    type: str
    parent: str  # the grid whose tree this one shares, if any
    offset: int

    @property
    def name(self) -> str:
        return self.unique_name.partition("\x1e")[0]


def read_vdb(path: Path, name: str | None = None) -> Volume:
    """The grid of that name, or else the one that plainly holds the shape."""
    with (
        reading(path),
        damaged_as("a VDB file"),
        path.open("rb") as file,
        np.errstate(all="ignore"),
    ):
        stream = Stream(file)
        grids = _list_grids(stream)
        if not grids:
            return Volume(np.empty((0, 0, 0)), np.eye(4))
        grid = _choose(grids, name)
        compression, kind, matrix = _read_head(stream, grid)
        if grid.parent:
            [grid] = (other for other in grids if other.unique_name == grid.parent)
            compression = _read_head(stream, grid)[0]
        [(value_type, as_half)] = _SCALAR_TYPE.findall(grid.type)
        tree = Tree(stream, _CODES[value_type], bool(as_half), compression)
        # A margin of background closes the surface. But Mantaflow's level sets fill their domain
        # and have a background of 0, which would wrap them in a false surface.
        values, first = tree.dense(margin=0 if kind == "level set" and tree.background == 0 else 1)
        matrix[:3, 3] += matrix[:3, :3] @ first
        return Volume(values, matrix, kind)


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
    count = stream.one("i")
    if count > 1 and not has_offsets:
        raise FormatError("it was written as a stream of several grids. Save it again as a file.")
    for _ in range(count):
        unique_name, kind, parent = stream.text(), stream.text(), stream.text()
        _start, _voxels, end = stream.unpack("3q")
        grids.append(_Grid(unique_name, kind, parent, stream.file.tell()))
        if has_offsets:
            if end < stream.file.tell():
                raise FormatError("it is damaged, or is still being written.")
            stream.file.seek(end)
    return grids


def _choose(grids: list[_Grid], name: str | None) -> _Grid:
    scalars = {grid.name: grid for grid in reversed(grids) if _SCALAR_TYPE.fullmatch(grid.type)}
    if not scalars:
        names = [grid.name for grid in grids]
        advice = " Bake a Mantaflow liquid with Is Resumable on." if "particles" in names else ""
        raise FormatError(f"none of its grids ({', '.join(names)}) holds plain numbers.{advice}")
    wanted = [name] if name else list(scalars) if len(scalars) == 1 else _USUAL_NAMES
    for candidate in wanted:
        if candidate in scalars:
            return scalars[candidate]
    raise FormatError(f"set grid to one of its scalar grids: {', '.join(reversed(scalars))}.")


def _read_head(stream: Stream, grid: _Grid) -> tuple[int, str | None, Floats]:
    """The grid's compression flags, class and transform."""
    stream.file.seek(grid.offset)
    compression = stream.one("I")
    kind = stream.metadata().get("class", b"").decode(errors="replace")
    matrix = _read_transform(stream)
    if not np.isfinite(matrix).all():
        raise FormatError("its transform is not finite.")
    return compression, kind if kind in ("level set", "fog volume") else None, matrix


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
