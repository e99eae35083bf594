"""Time steps from each snapshot to the next, for which the two surfaces are all that is known."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from kvf_engine.band.lattice import Lattice
from kvf_engine.band.scan import spread
from kvf_engine.motion.velocity import Velocity, VelocityJob
from kvf_engine.options import Options
from kvf_engine.solving import solve_all
from kvf_engine.surface.blend import Blend
from kvf_engine.tracker.integrators import path_through
from kvf_engine.tracker.lookahead import twice
from kvf_engine.tracker.shot import Instant, Snapshot, TimeStep
from kvf_engine.tracker.survey import padded

_PROBES = 500


def blended_steps(
    snapshots: Iterator[Snapshot], options: Options
) -> Generator[TimeStep, None, None]:
    """The pointwise formulations, on the signed distance mixed linearly in time."""
    integrator = "heun" if options.integrator == "auto" else options.integrator
    shares = {"euler": [0.0], "heun": [0.0, 1.0], "rk4": [0.0, 0.5, 1.0]}[integrator]
    planned, submitted = twice(
        (after, _blend_jobs(before, after, shares, options))
        for before, after in itertools.pairwise(snapshots)
    )
    with closing(solve_all((job for _, jobs in submitted for job in jobs), options)) as results:
        for after, jobs in planned:
            velocities = [Velocity.of(job, next(results)) for job in jobs]
            if not velocities:
                yield standstill(after)
                continue
            path_from = partial(path_through, integrator, velocities, after.t)
            instant = Instant(after, True, velocities[-1].field.energy)
            yield TimeStep(path_from, velocities[0].field.energy, [instant])


def _blend_jobs(
    before: Snapshot, after: Snapshot, shares: list[float], options: Options
) -> list[VelocityJob]:
    if before.is_empty or after.is_empty:
        return []
    cell_size = max(before.cell_size, after.cell_size)
    blend = Blend(before.facets, after.facets, before.t, after.t, cell_size / 2)
    probes = np.vstack(
        [v[spread(v, _PROBES)] for v in (before.facets.vertices, after.facets.vertices)]
    )
    lattice = Lattice.covering(padded(probes, 0.25), cell_size)
    settings = options.band_width(cell_size), options.formulation("eliminated"), options.degree
    times = [before.t + share * (after.t - before.t) for share in shares]
    return [VelocityJob(blend, t, probes, lattice, *settings) for t in times]


def standstill(end: Snapshot) -> TimeStep:
    """To or from an empty frame, where no particle lives on."""
    return TimeStep(
        lambda points, normals: lambda t: (points, normals), 0.0, [Instant(end, True, 0.0)]
    )
