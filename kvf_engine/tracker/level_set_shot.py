"""A shot of a level set that is known at all times, and so has a velocity."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.outline import outline
from kvf_engine.errors import InputError
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.probes import Probes
from kvf_engine.motion.schedule import Knot, Schedule
from kvf_engine.motion.velocity import Velocity, VelocityJob
from kvf_engine.options import Options
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.solving import solve_all
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import Projection, project
from kvf_engine.tracker.integrators import path_through
from kvf_engine.tracker.keyed.steps import matched_steps
from kvf_engine.tracker.lookahead import twice
from kvf_engine.tracker.shot import Instant, TimeStep
from kvf_engine.tracker.survey import first_sighting, sighting

_FEW_PROBES = 20  # as on a surface that is about to vanish
# How far a normal may turn in one step, in radians.
_TOLERANCES = {"euler": np.inf, "heun": 0.1, "rk4": 0.75}


class Stage(NamedTuple):
    """The velocity at one of the times that a Runge-Kutta step reads."""

    probes: Floats
    velocity: Velocity
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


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

    def snapshots(self) -> Iterator[LevelSetSnapshot]:
        for knot in self.knots("euler", spans_frames=False):
            yield LevelSetSnapshot(self, knot.t, knot.probes)

    def steps(self) -> Generator[TimeStep, None, None]:
        if self.options.method != "matching":
            return self._velocity_steps()
        if self.lattice.dimension == 2:
            raise InputError('method "matching" needs a 3D scene.')
        return matched_steps(self.snapshots(), self.options)

    @property
    def integrator(self) -> str:
        return "rk4" if self.options.integrator == "auto" else self.options.integrator

    def _velocity_steps(self) -> Generator[TimeStep, None, None]:
        options = self.options
        # New surface is filled at the end of a step, so filling needs one at every frame.
        spans_frames = options.integrator == "auto" and not (options.refill or options.keep_even)
        jobs, submitted = twice(map(self.job, self.knots(self.integrator, spans_frames)))
        with closing(solve_all(submitted, options)) as results:
            yield from self.steps_through(map(solved_stage, results, jobs))

    def steps_through(self, solved: Iterator[Stage]) -> Iterator[TimeStep]:
        """From the stages at the `knots`."""
        stages = [next(solved)]
        for stage in solved:
            stages.append(stage)
            if len(stages) == (3 if self.integrator == "rk4" else 2):
                yield self._step(stages)
                stages = stages[-1:]

    def _step(self, stages: list[Stage]) -> TimeStep:
        velocities = [stage.velocity for stage in stages]
        start, end = velocities[0].t, velocities[-1].t
        fractions = (self.times - start) / (end - start)
        frames = self.times[(fractions > 0) & (fractions <= 1)].tolist()
        energies = [velocity.field.energy for velocity in velocities]
        instants = []
        for t in frames if end in frames else [*frames, end]:
            energy = np.interp(
                (t - start) / (end - start), np.linspace(0, 1, len(stages)), energies
            )
            instants.append(
                Instant(LevelSetSnapshot(self, t, stages[-1].probes), t in frames, float(energy))
            )
        path_from = partial(path_through, self.integrator, velocities, end)
        doubts = tuple(doubt for stage in stages for doubt in stage.doubts)
        return TimeStep(path_from, energies[0], instants, stages[0].warnings, doubts=doubts)

    def job(self, knot: Knot) -> VelocityJob:
        options = self.options
        method, width = options.formulation("eliminated"), options.band_width(self.cell_size)
        return VelocityJob(
            self.level_set, knot.t, knot.probes, self.lattice, width, method, options.degree
        )

    def knots(self, integrator: str, spans_frames: bool) -> Iterator[Knot]:
        probes = Probes(self.level_set, self.bounds, self.cell_size)
        schedule = Schedule(
            probes, self.times, _TOLERANCES[integrator], spans_frames, integrator == "rk4"
        )
        return schedule.knots(self._first_knot.probes)

    @cached_property
    def _first_knot(self) -> Knot:
        return Knot(float(self.times[0]), first_sighting(self.level_set, self.times, self.bounds))


def solved_stage(arrays: Arrays, job: VelocityJob) -> Stage:
    velocity = Velocity.of(job, arrays)
    return Stage(job.probes, velocity, _misgivings(job, velocity))


def _misgivings(job: VelocityJob, velocity: Velocity) -> tuple[str, ...]:
    if job.method == "normal" or len(job.probes) < _FEW_PROBES:
        return ()
    if velocity.field.holds(job.probes).mean() > 0.5:
        return ()
    return (
        "Most of the surface is thinner than a cell, or φ is flat or undefined within a cell of "
        "it, so particles may slide. Lower cell_size.",
    )
