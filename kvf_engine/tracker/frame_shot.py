"""A shot of a surface that is known at its rows only, as meshes and volumes are."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.errors import InputError
from kvf_engine.levelset.blend import Blend
from kvf_engine.levelset.facets import Facets
from kvf_engine.levelset.frames import Frame, FrameSequence
from kvf_engine.levelset.geometry import Projection
from kvf_engine.levelset.repair import repaired
from kvf_engine.levelset.sampling import sample
from kvf_engine.levelset.triangles import Triangles
from kvf_engine.motion.matching.displacement import Displacement
from kvf_engine.motion.matching.job import MatchJob
from kvf_engine.motion.velocity import Velocity, VelocityJob
from kvf_engine.options import Options
from kvf_engine.solving import solve_all
from kvf_engine.tracker.shot import Leg, Path, Snapshot, Stop
from kvf_engine.tracker.survey import padded

import os
_AREA_IN_CELLS = float(os.environ.get("AREA", 1200))
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


@dataclass(frozen=True, eq=False)
class FrameSnapshot:
    t: float
    frame: Frame
    given_cell_size: float | None

    @cached_property
    def facets(self) -> Facets:
        return repaired(self.frame.vertices, self.frame.faces)

    @property
    def is_empty(self) -> bool:
        return len(self.facets.faces) == 0

    @property
    def cell_size(self) -> float:
        return self.given_cell_size or (self.facets.area / _AREA_IN_CELLS) ** 0.5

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
        return Projection(self.frame.refine(closest), normals, found, distance)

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
        return self._snapshot(0)

    def snapshots(self) -> Iterator[FrameSnapshot]:
        yield self.start
        yield from map(self._snapshot, range(1, len(self.times)))

    def legs(self) -> Generator[Leg, None, None]:
        return matched_legs(self.snapshots(), self.options)

    def _snapshot(self, row: int) -> FrameSnapshot:
        frame = self.sequence.readers[row]()
        return FrameSnapshot(float(self.times[row]), frame, self.options.cell_size)


def matched_legs(snapshots: Iterator[Snapshot], options: Options) -> Generator[Leg, None, None]:
    """One leg from each snapshot to the next."""
    pairs, submitted = itertools.tee(itertools.pairwise(snapshots))
    jobs = (MatchJob(a.facets, b.facets, max(a.cell_size, b.cell_size)) for a, b in submitted)
    with closing(solve_all(jobs, options)) as results:
        for arrays, (before, after) in zip(results, pairs, strict=True):
            energy = float(arrays.get("energy", 0.0)) / (after.t - before.t) ** 2
            yield Leg(partial(_path, Displacement.from_arrays(arrays) if arrays else None), energy, [Stop(after, True, energy)])


def _path(displacement: Displacement | None, points: Floats, normals: Floats) -> Path:
    end = displacement(points, normals) if displacement else (points, normals)
    return lambda t: end
