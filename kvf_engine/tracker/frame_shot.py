"""A shot of a surface that is known at its frames only, as meshes and volumes are."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.mesh.dense import DENSE, DenseMesh
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.mesh.sampling import sample
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.options import Options
from kvf_engine.surface.frames import Frame, FrameSequence
from kvf_engine.surface.projection import Projection
from kvf_engine.surface.voxels import VoxelFrame
from kvf_engine.tracker.frame_steps import blended_steps
from kvf_engine.tracker.keyed.steps import matched_steps
from kvf_engine.tracker.shot import TimeStep

_AREA_IN_CELLS = 1200
_SAMPLES = 600
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


@dataclass(frozen=True, eq=False)
class FrameSnapshot:
    t: float
    frame: Frame
    given_cell_size: float | None

    @cached_property
    def facets(self) -> Facets:
        shape = self._dense.proxy if self._dense else self._whole
        return repaired(shape.vertices, shape.faces)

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

    def snapshots(self) -> Iterator[FrameSnapshot]:
        yield self.start
        yield from map(self.snapshot, range(1, len(self.times)))

    def steps(self) -> Generator[TimeStep, None, None]:
        if self.options.formulation("matching") != "matching":
            return blended_steps(self.snapshots(), self.options)
        # A volume's surface ends where it leaves the box, which is no edge of the material.
        has_rims = not isinstance(self.start.frame, VoxelFrame)
        return matched_steps(self.snapshots(), self.options, has_rims)

    @cached_property
    def _recent(self) -> Callable[[int], FrameSnapshot]:
        """Trying a guide asks for the same few frames again and again."""
        return lru_cache(maxsize=4)(self._read)

    def _read(self, index: int) -> FrameSnapshot:
        frame = self.sequence.readers[index]()
        return FrameSnapshot(float(self.times[index]), frame, self.options.cell_size)
