"""The skin file: an .npz with a shot's atlas, and a few arrays for each frame's mesh."""

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Floats, Ints
from kvf_engine.charts.atlas import Atlas
from kvf_engine.files.atomic import replacing
from kvf_engine.result.archive_reader import ArchiveReader
from kvf_engine.result.archive_writer import ArchiveWriter
from kvf_engine.skin.atlas_arrays import read_atlas

FORMAT_VERSION = 2

_DTYPES = {"vertices": "<f8", "faces": "<i4", "rest": "<f8", "velocities": "<f4"}


class SkinMesh(NamedTuple):
    vertices: Floats  # (v, 3)
    faces: Ints  # (m, 3) facing outwards
    rest: Floats | None = None  # (v, 3) where each vertex is at the reference frame
    velocities: Floats | None = None  # (v, 3) per unit of time


def write_skin(
    meshes: Iterable[SkinMesh],
    times: Floats,
    path: str | os.PathLike[str],
    charts: tuple[int, Atlas] | None = None,
) -> None:
    """`charts` is the reference frame with the atlas."""
    with replacing(path) as temporary, temporary.open("w+b") as file:
        archive = ArchiveWriter(file)
        archive.add("format_version", FORMAT_VERSION)
        archive.add("times", np.asarray(times, dtype=float))
        if charts is not None:
            archive.add("reference", charts[0])
            for name, values in charts[1].arrays().items():
                archive.add(f"atlas_{name}", values)
        for frame, mesh in enumerate(meshes):
            for name, values in mesh._asdict().items():
                if values is not None:
                    archive.add(
                        _member(name, frame), np.reshape(values, (-1, 3)).astype(_DTYPES[name])
                    )
        archive.close()


class SkinFile:
    """An open skin file: a sequence of `SkinMesh`. `reference` is None if it has meshes only."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._archive = archive = ArchiveReader(path, "skin")
        try:
            archive.check_version(FORMAT_VERSION)
            self.times: Floats = archive.array("times", "f", (None,))
            self.reference = (
                int(archive.array("reference", "iu", ())) if "reference" in archive else None
            )
            if _member("vertices", 0) not in archive and "atlas_faces" not in archive:
                raise archive.refuse("it holds no meshes")
        except BaseException:
            archive.close()
            raise

    @cached_property
    def atlas(self) -> Atlas | None:
        """None in a file of meshes only, or of format version 1."""
        return read_atlas(self._archive, len(self)) if "atlas_faces" in self._archive else None

    def charts(self, frame: int, points: ArrayLike) -> tuple[Floats, Floats]:
        """(n, k, 3) texture coordinates and their (n, k) weights, at points near the surface."""
        if self.atlas is None:
            raise self._archive.refuse("it holds no charts")
        points = np.array(points, dtype=float).reshape(-1, 3)
        return self.atlas.at(range(len(self))[frame]).sample(points)[:2]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[SkinMesh]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, frame: int) -> SkinMesh:
        frame = range(len(self))[frame]
        read = self._archive.array
        vertices = read(_member("vertices", frame), "f", (None, 3))
        faces = read(_member("faces", frame), "iu", (None, 3))
        if faces.size and not 0 <= faces.min() <= faces.max() < len(vertices):
            raise self._archive.refuse(f"the faces of frame {frame} name vertices that it lacks")
        if self.reference is None:
            return SkinMesh(vertices, faces)
        rest, velocities = (
            read(_member(n, frame), "f", vertices.shape) for n in ("rest", "velocities")
        )
        return SkinMesh(vertices, faces, rest, velocities)


def _member(name: str, frame: int) -> str:
    return f"{name}_{frame:06d}"
