"""Run a shot from its first frame to its last."""

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.options import Options, Seeding
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.surface.frames import Frame
from kvf_engine.tracker.advection import carry
from kvf_engine.tracker.emitter import Emitter
from kvf_engine.tracker.planning import Surface, as_seeds, plan_shot


def track_frames(
    surface: Surface, seeds: ArrayLike | Seeding, times: ArrayLike, options: Options
) -> Generator[ParticleFrame, None, None]:
    """One frame for each time, as soon as it is known. Closing the generator stops all solves."""
    checked = as_seeds(seeds)
    shot = plan_shot(surface, times, options, None if isinstance(checked, Seeding) else checked)
    emitter = Emitter(shot, checked, options)
    start = shot.start
    particles = emitter.replenished(emitter.nobody(), start)
    waiting = True  # for the first frame's energy
    with closing(shot.steps()) as steps:
        for step in steps:
            emitter.warnings += step.warnings
            if waiting:
                yield emitter.frame(particles, start.t, step.start_energy)
                waiting = False
            for instant, moved in carry(particles, step, shot.bounds, options.project):
                particles = moved
                if instant.is_frame:
                    if instant is step.instants[-1]:
                        particles = emitter.replenished(particles, instant.snapshot)
                    yield emitter.frame(particles, instant.snapshot.t, instant.energy)
    if waiting:
        yield emitter.frame(particles, start.t, np.nan)
    if emitter.spacing is None:
        raise InputError("There is no surface within the bounds at any time.")


def surface_meshes(surface: Surface, times: Floats, options: Options) -> Iterator[Frame]:
    """The surface at each time, as triangles that face outwards."""
    for snapshot in plan_shot(surface, times, options).snapshots():
        facets = snapshot.facets
        yield Frame(facets.vertices, facets.faces[:, ::-1] if facets.inside_out else facets.faces)
