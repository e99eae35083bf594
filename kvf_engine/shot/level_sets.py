"""A shot of a level set that is known at all times, and so has a velocity."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.outline import outline
from kvf_engine.mesh.facets import Facets
from kvf_engine.options import Options
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.shot.probes import Probes
from kvf_engine.shot.schedule import Knot, Schedule
from kvf_engine.shot.survey import first_sighting, sighting
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import Projection, project

# How far a normal may turn in one step, in radians.
_TOLERANCES = {"euler": np.inf, "heun": 0.1, "rk4": 0.75}


@dataclass(frozen=True, eq=False)
class LevelSetSnapshot:
    shot: "LevelSetShot"
    t: float
    probes: Floats  # (n, d) on or near the surface

    @cached_property
    def facets(self) -> Facets:
        shot = self.shot
        return outline(shot.level_set, self.t, shot.bounds, shot.cell_size, self.samples[0])

    @property
    def mesh(self) -> Facets:
        return self.facets

    @property
    def face_count(self) -> int:
        return len(self.facets.faces)

    @property
    def is_empty(self) -> bool:
        return len(self.probes) == 0

    @property
    def cell_size(self) -> float:
        return self.shot.cell_size

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        points, normals, found, _ = self.settle(self.probes, self.probes)
        return points[found], normals[found]

    @cached_property
    def area(self) -> float:
        points = self.samples[0]
        return len(points) * typical_spacing(points) ** (points.shape[1] - 1)

    @property
    def roughness(self) -> float:
        return 0.0

    def settle(self, points: Floats, normals: Floats) -> Projection:
        size = self.shot.cell_size
        return project(self.shot.level_set, points, self.t, size, size)

    def nearest(self, points: Floats) -> Projection:
        shot = self.shot
        stride = float(np.ptp(np.vstack([shot.bounds, points]), axis=0).max()) / 8
        projection = project(shot.level_set, points, self.t, shot.cell_size, stride, steps=30)
        lost = np.flatnonzero(~projection.found)
        if len(lost) and len(vertices := self.facets.vertices):
            # Where φ is flat or undefined it shows no way to the surface.
            starts = vertices[KDTree(vertices).query(points[lost])[1]]
            for whole, part in zip(projection, self.settle(starts, starts), strict=True):
                whole[lost] = part
        return projection


@dataclass(frozen=True, eq=False)
class LevelSetShot:
    level_set: LevelSet
    times: Floats
    bounds: Floats
    cell_size: float
    options: Options

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.covering(self.bounds, self.cell_size)

    @cached_property
    def start(self) -> LevelSetSnapshot:
        return LevelSetSnapshot(self, self._first_knot.t, self._first_knot.probes)

    def snapshot(self, frame: int) -> LevelSetSnapshot:
        t = float(self.times[frame])
        return (
            LevelSetSnapshot(self, t, sighting(self.level_set, t, self.bounds))
            if frame
            else self.start
        )

    def snapshots(self, first: int = 0) -> Iterator[LevelSetSnapshot]:
        for knot in islice(self.knots("euler", spans_frames=False), first, None):
            yield LevelSetSnapshot(self, knot.t, knot.probes)

    @property
    def contents(self) -> list[Any]:
        return [self.level_set, self.times, self.bounds, self.cell_size, self.may_skip_frames]

    @property
    def may_skip_frames(self) -> bool:
        """New surface is filled at the end of a step, so filling needs one at every frame."""
        options = self.options
        return options.integrator == "auto" and not (options.refill or options.keep_even)

    def knots(self, integrator: str, spans_frames: bool) -> Iterator[Knot]:
        probes = Probes(self.level_set, self.bounds, self.cell_size)
        schedule = Schedule(
            probes, self.times, _TOLERANCES[integrator], spans_frames, integrator == "rk4"
        )
        return schedule.knots(self._first_knot.probes)

    @cached_property
    def _first_knot(self) -> Knot:
        return Knot(float(self.times[0]), first_sighting(self.level_set, self.times, self.bounds))
