"""The skin file: an .npz with a shot's charts in reels, and a few arrays for each frame."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Floats, Ints
from kvf_engine.charts.atlas import Atlas, ChartSample
from kvf_engine.files.atomic import replacing
from kvf_engine.options import NARROWEST_BLEND, WIDEST_BLEND
from kvf_engine.result.archive_reader import ArchiveReader
from kvf_engine.result.archive_writer import ArchiveWriter
from kvf_engine.skin.atlas_arrays import read_atlas
from kvf_engine.skin.dye import DyeFrame

FORMAT_VERSION = 3

# Of each frame's arrays. All others have single precision.
_DTYPES = {"vertices": "<f8", "faces": "<i4", "rest": "<f8", "dye_points": "<f8"}


class SkinMesh(NamedTuple):
    vertices: Floats  # (v, 3)
    faces: Ints  # (m, 3) facing outwards
    rest: Floats | None = None  # (v, 3) where each vertex is at the reference frame
    velocities: Floats | None = None  # (v, 3) per unit of time


class SkinWriter:
    def __init__(self, archive: ArchiveWriter, path: Path) -> None:
        self._archive, self.path = archive, path  # where it is until its run has succeeded

    def add_settings(self, reference: int, reel_frames: int, blend_width: float) -> None:
        self._archive.add("reference", reference)
        self._archive.add("reel_frames", reel_frames)
        self._archive.add("blend_width", float(blend_width))

    def add_reel(self, number: int, atlas: Atlas) -> None:
        for name, values in atlas.arrays().items():
            self._archive.add(_member(f"atlas_{name}", number), values)

    def add_arrays(self, frame: int, **arrays: ArrayLike) -> None:
        for name, values in arrays.items():
            self._archive.add(_member(name, frame), np.asarray(values, _DTYPES.get(name, "<f4")))


@contextmanager
def writing_skin(path: str | os.PathLike[str], times: Floats) -> Iterator[SkinWriter]:
    with replacing(path) as temporary, temporary.open("w+b") as file:
        archive = ArchiveWriter(file)
        archive.add("format_version", FORMAT_VERSION)
        archive.add("times", np.asarray(times, dtype=float))
        yield SkinWriter(archive, temporary)
        archive.close()


def write_meshes(meshes: Iterable[SkinMesh], times: Floats, path: str | os.PathLike[str]) -> None:
    with writing_skin(path, times) as skin:
        for frame, mesh in enumerate(meshes):
            skin.add_arrays(frame, vertices=mesh.vertices, faces=np.reshape(mesh.faces, (-1, 3)))


def ages_in_time(ages: Floats, frame: int, times: Floats) -> Floats:
    """From frames to the unit of `times`."""
    return np.abs(times[frame] - np.interp(frame - ages, np.arange(len(times)), times))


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
            self._has_reels = "reel_frames" in archive
            self._has_charts = self._has_reels or "atlas_faces" in archive
            self._reel_frames, self.blend_width = max(len(self.times), 1), 1.0
            self._reel: tuple[int, Atlas] | None = None
            if self._has_reels:
                self._reel_frames = int(archive.array("reel_frames", "iu", ()))
                self.blend_width = float(archive.array("blend_width", "f", ()))
            if self._reel_frames < 1 or not NARROWEST_BLEND <= self.blend_width <= WIDEST_BLEND:
                raise archive.refuse("reel_frames or blend_width is out of range")
            self.has_dye = _member("dye_points", 0) in archive
            if _member("vertices", 0) not in archive and not self._has_charts:
                raise archive.refuse("it holds no meshes")
        except BaseException:
            archive.close()
            raise

    @cached_property
    def atlas(self) -> Atlas | None:
        """Of the whole shot. None in a file of meshes only, or of format version 1."""
        if not self._has_charts:
            return None
        return Atlas.joined([*map(self._atlas_of, range(0, len(self), self._reel_frames))])

    def charts(self, frame: int, points: ArrayLike) -> tuple[Floats, Floats]:
        """(n, k, 3) texture coordinates and their (n, k) weights, at points near the surface."""
        return self._sample(frame, points)[:2]

    def age(self, frame: int, points: ArrayLike) -> Floats:
        """(n,) how long the material there has been at the surface, in the unit of `times`."""
        self._check_has_history()
        return ages_in_time(self._sample(frame, points).ages, range(len(self))[frame], self.times)

    def stretch(self, frame: int, points: ArrayLike) -> Floats:
        """(n,) its area, as a multiple of that at its birth."""
        self._check_has_history()
        return self._sample(frame, points).stretches

    def dye(self, frame: int, points: ArrayLike) -> Floats:
        """(n, 4) its colour in linear RGBA, where an alpha of 0 is undyed."""
        return self.dye_frame(frame).at(_rows(points))

    def dye_frame(self, frame: int) -> DyeFrame:
        if not self.has_dye:
            raise self._archive.refuse("it holds no dye")
        frame = range(len(self))[frame]
        points = self._archive.array(_member("dye_points", frame), "f", (None, 3))
        colours = self._archive.array(_member("dye_colors", frame), "f", (len(points), 4))
        if not (np.isfinite(points).all() and np.isfinite(colours).all()):
            raise self._archive.refuse(f"the dye of frame {frame} is not finite everywhere")
        return DyeFrame(points, colours)

    def _check_has_history(self) -> None:
        if not self._has_reels:
            raise self._archive.refuse("it holds no ages and stretches")

    def _sample(self, frame: int, points: ArrayLike) -> ChartSample:
        if not self._has_charts:
            raise self._archive.refuse("it holds no charts")
        frame = range(len(self))[frame]
        return self._atlas_of(frame).at(frame).sample(_rows(points), self.blend_width)

    def _atlas_of(self, frame: int) -> Atlas:
        """The reel that serves a frame. Only the last one read is kept."""
        number = frame // self._reel_frames
        if self._reel is None or self._reel[0] != number:
            suffix = _member("", number) if self._has_reels else ""
            self._reel = number, read_atlas(self._archive, len(self), suffix)
        return self._reel[1]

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


def _rows(points: ArrayLike) -> Floats:
    return np.array(points, dtype=float).reshape(-1, 3)


def _member(name: str, frame: int) -> str:
    return f"{name}_{frame:06d}"
