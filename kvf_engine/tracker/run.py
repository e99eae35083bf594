"""Run a shot from its first frame to its last."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.errors import InputError
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.doubts import Doubts
from kvf_engine.motion.step import Instant, Step
from kvf_engine.motion.stored import Guidance, Motion
from kvf_engine.options import Emission, Options, Seeding
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.verdict import UNMEASURED, Shares
from kvf_engine.shot.level_sets import LevelSetShot
from kvf_engine.shot.planning import Surface, as_seeds, plan_shot
from kvf_engine.shot.snapshot import Shot
from kvf_engine.surface.formula import doubts_of
from kvf_engine.tracker.anchoring import carry
from kvf_engine.tracker.emitter import Emitter
from kvf_engine.tracker.inspection import Inspector
from kvf_engine.tracker.loop import check_cycle, looped
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.standstill import Standstill

# Of a million particles, a verdict on every frame would take longer than carrying them.
_INSPECTED_PARTICLES = 5_000_000  # over all frames


class Passenger(Protocol):
    """Something else that rides the motion in the same pass, as charts do. There is none in 2D."""

    def start(self, motion: Motion) -> None: ...

    def advance(self, step: Step) -> None: ...

    def stretched(self, frame: int) -> float:
        """Its own measure for the verdict, on a frame that it has passed."""


def track_frames(
    surface: Surface,
    seeds: ArrayLike | Seeding,
    times: ArrayLike,
    options: Options,
    passenger: Passenger | None = None,
    emission: Emission | None = None,
) -> Generator[ParticleFrame, None, None]:
    """One frame for each time, as soon as it is known. Closing the generator stops all solves."""
    checked = as_seeds(seeds)
    shot = plan_shot(surface, times, options, None if isinstance(checked, Seeding) else checked)
    if options.loop:
        check_cycle(shot)
    motion = Motion(shot, options)
    if shot.bounds.shape[1] == 2:
        passenger = None
    emitter = Emitter(shot, checked, options, emission or Emission())
    run = _Run(shot, emitter, options, motion.guidance, passenger)
    if passenger:
        passenger.start(motion)
    doubts = doubts_of(shot.level_set) if isinstance(shot, LevelSetShot) else ()
    run.emitter.warnings += doubts
    with closing(motion.steps()) as steps:
        frames = run.frames(steps)
        yield from looped(frames, shot, options.project) if options.loop else frames
    if run.emitter.spacing is None:
        raise InputError(" ".join(["There is no surface within the bounds at any time.", *doubts]))


class _Run:
    def __init__(
        self,
        shot: Shot,
        emitter: Emitter,
        options: Options,
        guidance: Guidance,
        passenger: Passenger | None,
    ) -> None:
        self.emitter = emitter
        self._shot, self._options = shot, options
        self._guidance, self._passenger = guidance, passenger
        self._inspector = Inspector(shot.bounds)
        fills = options.keep_even or options.refill
        self._doubts = Doubts(options.first_frame, guidance.lacks_guide, fills)
        self._standstill = Standstill(has_frames=not isinstance(shot, LevelSetShot))
        self._frame = 0
        emitter.warnings += guidance.warnings

    def frames(self, steps: Iterator[Step]) -> Iterator[ParticleFrame]:
        shot, emitter = self._shot, self.emitter
        particles = emitter.replenished(emitter.nobody(), 0)
        for step in steps:
            emitter.warnings += step.warnings
            if self._frame == 0:  # it has waited for its energy
                yield self._next(particles, Instant(shot.start, True, step.start_energy), True)
            if self._passenger:
                self._passenger.advance(step)
            self._doubts.note(step.doubts, self._frame)
            emitter.advance(step)
            carried = carry(particles, step, shot.bounds, self._options)
            for instant, particles in zip(step.instants, carried, strict=True):
                if instant.is_frame:
                    particles = emitter.surviving(particles, self._frame)
                    if ends := instant is step.instants[-1]:
                        particles = emitter.replenished(particles, self._frame)
                    yield replace(self._next(particles, instant, ends), confidence=step.confidence)
        if self._frame == 0:
            yield self._next(particles, Instant(shot.start, True, np.nan), True)

    def _next(self, particles: Particles, instant: Instant, ends_step: bool) -> ParticleFrame:
        frame, emitter, material = self._frame, self.emitter, particles.material
        self._frame += 1
        is_last = self._frame == len(self._shot.times)
        self._standstill.note(particles.positions, instant.snapshot)
        if is_last:
            emitter.warnings += self._doubts.warnings() + self._standstill.warnings()
        warnings, emitter.warnings = tuple(emitter.warnings), []
        stride = len(particles) * len(self._shot.times) // _INSPECTED_PARTICLES + 1
        # Within a step, only the particles are known to be on the surface.
        inspected = ends_step and (frame % stride == 0 or is_last)
        outwards = -particles.normals if emitter.inside_out else particles.normals
        return ParticleFrame(
            instant.snapshot.t,
            particles.positions,
            particles.alive,
            particles.origins,
            particles.surface_distance,
            instant.energy,
            material.quaternions(outwards) if material else None,
            material.stretch if material else None,
            warnings,
            self._shares(particles, frame) if inspected else UNMEASURED,
            guide=self._guidance.name,
            lacks_guide=self._guidance.lacks_guide,
        )

    def _shares(self, particles: Particles, frame: int) -> Shares:
        spacing = self.emitter.spacing if self._options.keep_even else None
        shares = self._inspector.shares(particles, self.emitter.meant(particles, frame), spacing)
        return (
            shares._replace(stretched=self._passenger.stretched(frame))
            if self._passenger
            else shares
        )


def surface_meshes(surface: Surface, times: ArrayLike, options: Options) -> Iterator[Facets]:
    """The surface at each time, as triangles that face outwards."""
    return (snapshot.mesh.outwards for snapshot in plan_shot(surface, times, options).snapshots())
