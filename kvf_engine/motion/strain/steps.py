"""Runge-Kutta steps through velocities that are solved at their nodes."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.scan import spread
from kvf_engine.guide.velocities import Field
from kvf_engine.motion.runge_kutta import NODES, Trajectories
from kvf_engine.motion.step import Instant, Step, standstill
from kvf_engine.motion.strain.guided import Guiding, Plan
from kvf_engine.motion.strain.velocity import Velocity, VelocityJob
from kvf_engine.options import Options
from kvf_engine.shot.level_sets import LevelSetShot, LevelSetSnapshot
from kvf_engine.shot.schedule import Knot
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.shot.survey import padded
from kvf_engine.solving import Pool
from kvf_engine.surface.blend import Blend

_PROBES = 500
_FEW_PROBES = 20  # as on a surface that is about to vanish
_THIN = (
    "Most of the surface is thinner than a cell, or φ is flat or undefined within a cell of it, so "
    "particles may slide. Lower cell_size."
)


class _Node(NamedTuple):
    plan: Plan
    velocity: Velocity


def level_set_steps(
    shot: LevelSetShot, field: Field | None, pins: Floats | None, pool: Pool
) -> Iterator[Step]:
    """Each is as long as the motion allows, and pulled towards a velocity `field` and `pins`."""
    options, guiding = shot.options, Guiding(shot, field, pins)
    integrator = "rk4" if options.integrator == "auto" else options.integrator
    spans_frames = shot.may_skip_frames and field is None and pins is None
    knots = replace(shot, times=guiding.times()).knots(integrator, spans_frames)
    plans = (guiding.plan(_job(shot, knot)) for knot in knots)
    nodes: list[_Node] = []
    for plan, results in pool.solved(plans, lambda plan: [plan.job] * plan.is_solved):
        velocity = Velocity.of(plan.job, *results) if results else guiding.velocity(plan.job)
        nodes.append(_Node(plan, velocity))
        if len(nodes) == max(len(NODES[integrator]), 2):
            yield _step(shot, nodes, len(NODES[integrator]))
            nodes = nodes[-1:]


def blended_steps(shot: Shot, options: Options, pool: Pool) -> Iterator[Step]:
    """From frame to frame, on their signed distances mixed linearly in time."""
    shares = NODES["heun" if options.integrator == "auto" else options.integrator]
    pairs = itertools.pairwise(shot.snapshots())
    plans = ((after, _blend_jobs(before, after, shares, options)) for before, after in pairs)
    for (after, jobs), results in pool.solved(plans, lambda plan: plan[1]):
        if velocities := list(map(Velocity.of, jobs, results)):
            first, last = (velocities[end].field.energy for end in (0, -1))
            move = Trajectories(velocities, velocities[0].t, after.t)
            yield Step(move, first, [Instant(after, True, last)])
        else:
            yield standstill(after)


def _job(shot: LevelSetShot, knot: Knot) -> VelocityJob:
    settings = _settings(shot.options, shot.cell_size)
    return VelocityJob(shot.level_set, knot.t, knot.probes, shot.lattice, *settings)


def _blend_jobs(
    before: Snapshot, after: Snapshot, shares: tuple[float, ...], options: Options
) -> list[VelocityJob]:
    if before.is_empty or after.is_empty:
        return []
    cell_size = max(before.cell_size, after.cell_size)
    blend = Blend(before.facets, after.facets, before.t, after.t, cell_size / 2)
    probes = np.vstack(
        [v[spread(v, _PROBES)] for v in (before.facets.vertices, after.facets.vertices)]
    )
    lattice = Lattice.covering(padded(probes, 0.25), cell_size)
    times = [before.t + share * (after.t - before.t) for share in shares]
    return [VelocityJob(blend, t, probes, lattice, *_settings(options, cell_size)) for t in times]


def _settings(options: Options, cell_size: float) -> tuple[float, str, int]:
    return options.band_width(cell_size), options.formulation("eliminated"), options.degree


def _step(shot: LevelSetShot, nodes: list[_Node], used: int) -> Step:
    """From the first node to the last, of which the scheme reads the first so many."""
    velocities = [node.velocity for node in nodes]
    start, end = velocities[0].t, velocities[-1].t
    fractions = (shot.times - start) / (end - start)
    frames = shot.times[(fractions > 0) & (fractions <= 1)].tolist()
    energies = [velocity.field.energy for velocity in velocities]
    instants = []
    for t in frames if end in frames else [*frames, end]:
        energy = np.interp((t - start) / (end - start), np.linspace(0, 1, len(nodes)), energies)
        snapshot = LevelSetSnapshot(shot, t, nodes[-1].plan.job.probes)
        instants.append(Instant(snapshot, t in frames, float(energy)))
    return Step(
        Trajectories(velocities[:used], start, end),
        energies[0],
        instants,
        (_THIN,) * _is_thin(nodes[0]),
        doubts=tuple(doubt for node in nodes for doubt in node.plan.doubts),
    )


def _is_thin(node: _Node) -> bool:
    job = node.plan.job
    if not node.plan.is_solved or job.method == "normal" or len(job.probes) < _FEW_PROBES:
        return False
    return bool(node.velocity.field.holds(job.probes).mean() <= 0.5)
