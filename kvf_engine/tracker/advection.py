"""Carry particles through the motion of one step, and retire those whose surface is gone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kvf_engine.arrays import Bools, Floats, dot, norm
from kvf_engine.band.scan import inside
from kvf_engine.motion.step import Step
from kvf_engine.tracker.particles import Particles

# A particle has lost its own piece of surface if the nearest is further from where the motion
# left it than this many cells plus half of its step, or faces the other way. Stricter, and a merge
# would retire its neck; laxer, and particles would leap to the next blob.
_REACH_IN_CELLS = 1.0
FACING = -0.3
# Long enough to even out the jumps of a piecewise linear field's gradient.
_ARM_IN_CELLS = 0.5
# A particle retires once a flow has taken its material this many cells off the surface. With less,
# a splash loses particles that are still in sight; with more, they queue at a drain.
_GONE_IN_CELLS = 0.5
# The shares of each step, and of the offset so far, that are put down to the velocities' error.
# With less, a long shot retires everything in time; with more, a slow drain retires nothing.
_STEP_ERROR, _DRIFT = 0.15, 0.03


def advect(
    particles: Particles, riders: Bools, step: Step, bounds: Floats, project: bool
) -> Iterator[Particles]:
    """All the particles at each instant of the step. Only the `riders` move."""
    which = slice(None) if riders.all() else np.flatnonzero(riders)
    start = particles.picked(which)
    path = step.path_from(start.positions, start.normals)
    cell_size = step.instants[-1].snapshot.cell_size
    # The tips of each particle's cross of material travel as particles of their own.
    arm = _ARM_IN_CELLS * cell_size or 1.0
    tangents = list(start.material.tangents.transpose(1, 0, 2)) if start.material else []
    tips = [step.path_from(start.positions + arm * tangent, start.normals) for tangent in tangents]
    for instant in step.instants:
        t = instant.snapshot.t
        moved, expected = path(t)
        landing = instant.snapshot.settle(moved, expected)
        correction = norm(landing.points - moved)
        alive = particles.alive[which] & landing.found & (dot(landing.normals, expected) > FACING)
        positions, distance = moved, correction
        if project:
            alive &= correction < _REACH_IN_CELLS * cell_size + norm(moved - start.positions) / 2
            positions, distance = landing.points, landing.distance
        alive &= inside(positions, bounds)
        offsets = start.offsets
        if step.flows:
            steps = norm(moved - start.positions)
            offsets = _left_behind(offsets * project + moved - landing.points, steps)
            alive &= norm(offsets) < _GONE_IN_CELLS * cell_size
        material = None
        if start.material:
            arms = np.stack([tip(t)[0] - moved for tip in tips], axis=1) / arm
            material = start.material.deformed(arms, landing.normals)
        now = replace(
            start,
            positions=positions,
            normals=landing.normals,
            alive=alive,
            adrift=np.ones_like(alive),
            offsets=offsets,
            material=material,
        )
        farthest = float(distance[alive].max(initial=0))
        particles = replace(particles.updated(which, now), surface_distance=farthest)
        yield particles


def _left_behind(offsets: Floats, steps: Floats) -> Floats:
    """As much of the (n, d) offsets from the surface as steps of these lengths cannot excuse."""
    lengths = norm(offsets)
    remaining = np.maximum((1 - _DRIFT) * lengths - _STEP_ERROR * steps, 0)
    return offsets * (remaining / (lengths + 1e-300))[:, None]
