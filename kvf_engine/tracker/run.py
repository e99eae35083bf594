"""Run a shot from its first row to its last."""

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.levelset.frames import Frame
from kvf_engine.options import Options, Seeding
from kvf_engine.result.row import Row
from kvf_engine.tracker.carrying import carry
from kvf_engine.tracker.nursery import Nursery
from kvf_engine.tracker.planning import Surface, as_seeds, plan_shot


def track_rows(
    surface: Surface, seeds: ArrayLike | Seeding, times: ArrayLike, options: Options
) -> Generator[Row, None, None]:
    """One row for each time, as soon as it is known. Closing the generator stops all solves."""
    checked = as_seeds(seeds)
    shot = plan_shot(surface, times, options, None if isinstance(checked, Seeding) else checked)
    nursery = Nursery(shot, checked, options)
    start = shot.start
    particles = nursery.replenished(nursery.nobody(), start)
    waiting = True  # for the first row's energy
    with closing(shot.legs()) as legs:
        for leg in legs:
            nursery.warnings += leg.warnings
            if waiting:
                yield nursery.row(particles, start.t, leg.start_energy)
                waiting = False
            for stop, moved in carry(particles, leg, shot.bounds, options.project):
                particles = moved
                if stop.is_row:
                    if stop is leg.stops[-1]:
                        particles = nursery.replenished(particles, stop.snapshot)
                    yield nursery.row(particles, stop.snapshot.t, stop.energy)
    if waiting:
        yield nursery.row(particles, start.t, np.nan)
    if nursery.spacing is None:
        raise InputError("There is no surface within the bounds at any time.")


def surface_meshes(surface: Surface, times: Floats, options: Options) -> Iterator[Frame]:
    """The surface at each time, as triangles that face outwards."""
    for snapshot in plan_shot(surface, times, options).snapshots():
        facets = snapshot.facets
        yield Frame(facets.vertices, facets.faces[:, ::-1] if facets.inside_out else facets.faces)
