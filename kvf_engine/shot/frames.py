"""A shot of a surface that is known at its frames only, as meshes and volumes are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.errors import InputError
from kvf_engine.mesh.dense import DENSE, DenseMesh
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.mesh.sampling import sample
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.options import Options
from kvf_engine.solving.cache import Cache
from kvf_engine.surface.frames import Frame, FrameSequence
from kvf_engine.surface.projection import Projection

_AREA_IN_CELLS = 1200
_SAMPLES = 600
_QUICK_FACES = 2000  # are repaired in about the time that it takes to store them
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


@dataclass(frozen=True, eq=False)
class _RepairJob:
    """Every reader of a motion needs its frames, and reading them takes a tenth as long."""

    shape: Facets | DenseMesh

    def __call__(self) -> Arrays:
        shape = self.shape.proxy if isinstance(self.shape, DenseMesh) else self.shape
        facets = repaired(shape.vertices, shape.faces)
        return {"vertices": facets.vertices, "faces": facets.faces.astype(np.int32)}


@dataclass(frozen=True, eq=False)
class FrameSnapshot:
    t: float
    frame: Frame
    given_cell_size: float | None
    index: int = 0  # in its shot
    cache: Cache | None = None

    @cached_property
    def facets(self) -> Facets:
        job = _RepairJob(self._dense or self._whole)
        is_slow = len(self.frame.faces) > _QUICK_FACES
        arrays = self.cache.remembered(job) if self.cache and is_slow else job()
        return Facets(arrays["vertices"], arrays["faces"].astype(np.int64))

    @property
    def mesh(self) -> Facets:
        return repaired(self.frame.vertices, self.frame.faces) if self._dense else self.facets

    @property
    def face_count(self) -> int:
        return len(self.frame.faces)

    @property
    def is_empty(self) -> bool:
        return len(self.facets.faces) == 0

    @property
    def cell_size(self) -> float:
        return self.given_cell_size or (self.facets.area / _AREA_IN_CELLS) ** 0.5

    @property
    def area(self) -> float:
        return self._whole.area

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        return (np.empty((0, 3)),) * 2 if self.is_empty else sample(self.facets, _SAMPLES)[:2]

    @cached_property
    def roughness(self) -> float:
        """A third of a typical edge. Edges longer than a cell are no remesher's."""
        if self.is_empty:
            return 0.0
        return min(float(np.sqrt(2 * np.median(self.facets.areas))), self.cell_size) / 3

    def nearest(self, points: Floats) -> Projection:
        return self._landing(points, lambda: self._triangles.closest(points))

    def settle(self, points: Floats, normals: Floats) -> Projection:
        return self._landing(
            points, lambda: self._triangles.closest_facing(points, normals, self.cell_size)
        )

    def _landing(self, points: Floats, find: Callable[[], tuple[Floats, Floats]]) -> Projection:
        found, distance = np.full(len(points), not self.is_empty), np.zeros(len(points))
        if not found.any():
            return Projection(points, np.zeros_like(points), found, distance)
        closest, normals = find()
        if self._dense:
            closest = self._dense.refine(closest, points)
        return Projection(self.frame.refine(closest, points), normals, found, distance)

    @cached_property
    def _whole(self) -> Facets:
        return Facets(np.asarray(self.frame.vertices, dtype=float), self.frame.faces)

    @cached_property
    def _dense(self) -> DenseMesh | None:
        is_dense = len(self.frame.faces) > DENSE and self.area > 0
        return DenseMesh(self._whole, self.given_cell_size or np.inf) if is_dense else None

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(self.facets)


@dataclass(frozen=True, eq=False)
class FrameShot:
    sequence: FrameSequence
    times: Floats
    options: Options

    def __post_init__(self) -> None:
        if len(self.sequence.readers) != len(self.times):
            raise InputError(
                f"There are {len(self.sequence.readers)} frames but {len(self.times)} times: "
                f"a sequence needs one time for each frame."
            )

    @property
    def bounds(self) -> Floats:
        return _EVERYWHERE if self.options.bounds is None else self.options.bounds

    @cached_property
    def start(self) -> FrameSnapshot:
        return self._read(0)

    def snapshot(self, frame: int) -> FrameSnapshot:
        return self._recent(frame) if frame else self.start

    def snapshots(self, first: int = 0) -> Iterator[FrameSnapshot]:
        return map(self.snapshot, range(first, len(self.times)))

    @property
    def contents(self) -> Iterator[Any]:
        yield self.times, replace(self.sequence, readers=())
        yield from (read() for read in self.sequence.readers)

    @cached_property
    def _recent(self) -> Callable[[int], FrameSnapshot]:
        """Trying a guide asks for the same few frames again and again."""
        return lru_cache(maxsize=4)(self._read)

    def _read(self, index: int) -> FrameSnapshot:
        frame = self.sequence.readers[index]()
        cache = Cache(self.options.cache) if self.options.cache else None
        return FrameSnapshot(float(self.times[index]), frame, self.options.cell_size, index, cache)
