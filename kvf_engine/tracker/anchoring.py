"""Carry particles by their anchors in a pose, where the material is known and nothing drifts.

A particle sits at the point of the surface that is nearest to its anchor. While other material
covers the anchor, the particle rides the step's motion, or is hidden. It returns when the anchor
does, and is hidden for that one frame if it has strayed, so that it is never seen to leap.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, dot, norm
from kvf_engine.band.scan import inside
from kvf_engine.guide.pose import LOOSE, Anchors, Placement, Pose
from kvf_engine.motion.step import Step
from kvf_engine.options import Options
from kvf_engine.shot.measures import tolerance
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.tracker.advection import FACING, advect
from kvf_engine.tracker.material import Material
from kvf_engine.tracker.particles import Particles

# In cells, how far off its place may be for a rider to slide there. Shorter, and riders would be
# left behind in a neck; longer, and they would cross a blob to a place on its other side.
_LEASH = 3.0
# It slides no faster than this many times the fastest material, or this many cells a step.
_HASTE, _CRAWL = 1.1, 0.01


def carry(
    particles: Particles, step: Step, bounds: Floats, options: Options
) -> Iterator[Particles]:
    """The particles at each instant of any step."""
    before, after = step.poses or (None, None)
    if step.poses:
        particles = _bound(particles, before, step.reach)
    if after is None:
        return advect(particles, particles.alive, step, bounds, options.project)
    return iter([_follow(particles, before, after, step, bounds, options)])


def _follow(
    particles: Particles,
    before: Pose | None,
    after: Pose,
    step: Step,
    bounds: Floats,
    options: Options,
) -> Particles:
    assert particles.anchors is not None
    snapshot = step.instants[-1].snapshot
    indices, present = after.find(particles.anchors.pieces)
    bound = np.flatnonzero(present)
    start = particles.picked(bound)
    assert start.anchors is not None
    placed = after.place(start.anchors)
    goals, lifted = _goals(start, placed, after, indices[bound], snapshot, bounds, options.project)

    limit = np.inf
    if before is not None:
        lasting = before.find(start.anchors.pieces)[1] & start.alive
        steps = norm(placed.points - before.place(start.anchors).points)[lasting]
        limit = (
            _HASTE * float(steps.max(initial=0)) + snapshot.roughness + 1e-6 * snapshot.cell_size
        )
    in_reach = norm(goals.positions - start.positions) <= limit
    direct = goals.alive & np.where(start.alive, in_reach, ~lifted)

    riders = particles.alive.copy()
    riders[bound] &= ~direct
    if options.keep_even and step.explained:
        riders[bound] &= goals.alive
        riders &= present | (particles.anchors.pieces == LOOSE)
    moved = replace(particles, alive=riders, surface_distance=0.0)
    if riders.any():
        [moved] = advect(moved, riders, step, bounds, options.project)
        late = np.flatnonzero(moved.alive[bound] & (goals.alive | step.explained))
        ridden, aims = moved.picked(bound[late]), goals.picked(late)
        foreign = after.disowns(indices[bound[late]], aims.positions)
        aims.positions[foreign] = ridden.positions[foreign]
        slid = _slid(start.positions[late], ridden, aims, limit, step)
        lost = after.disowns(indices[bound[late]], slid.positions)
        lost |= (
            aims.alive
            & ~lifted[late]
            & (norm(slid.positions - aims.positions) > tolerance(snapshot))
        )
        if after.has_necks:  # one that snaps back faster than any blob moves would fling its riders
            lost |= dot(start.positions[late] - slid.positions, slid.normals) > limit
        moved = moved.updated(bound[late], replace(slid, alive=~lost))
    return moved.updated(bound[direct], goals.picked(direct))


def _bound(particles: Particles, pose: Pose | None, reach: float) -> Particles:
    """The living whose piece is gone, or who never had one, get an anchor where they are."""
    anchors = Anchors._make(map(np.copy, particles.anchors or Anchors.loose(len(particles))))
    adrift = particles.adrift.copy()
    if pose is not None:
        loose = np.flatnonzero(particles.alive & ~pose.find(anchors.pieces)[1])
        newcomers = particles.picked(loose)
        for whole, part in zip(
            anchors, pose.bind(newcomers.positions, newcomers.arms, reach), strict=True
        ):
            whole[loose] = part
        adrift[loose] = False
    return replace(particles, anchors=anchors, adrift=adrift)


def _goals(
    particles: Particles,
    placed: Placement,
    pose: Pose,
    indices: Ints,
    snapshot: Snapshot,
    bounds: Floats,
    project: bool,
) -> tuple[Particles, Bools]:
    """The particles over their anchors, alive unless those are covered; and which are far off."""
    landing = snapshot.settle(placed.points, placed.normals)
    gaps, close = norm(landing.points - placed.points), tolerance(snapshot)
    found: Bools = landing.found & inside(landing.points, bounds)
    landed = np.where(found[:, None], landing.points, placed.points)
    # Where material is right on the surface its normal is not needed, and a mirror reverses it.
    alive = found & ((gaps < close) | (dot(landing.normals, placed.normals) > FACING))
    alive &= ~pose.covered(indices, placed.points, landed, close)
    normals = np.where(found[:, None], landing.normals, particles.normals)
    goals = replace(
        particles,
        positions=landed if project else placed.points,
        normals=normals,
        alive=alive,
        adrift=np.zeros_like(alive),
        material=particles.material and Material.spanning(placed.arms, normals),
        surface_distance=float((landing.distance if project else gaps)[alive].max(initial=0)),
    )
    return goals, gaps > close


def _slid(
    start: Floats, ridden: Particles, goals: Particles, limit: float, step: Step
) -> Particles:
    """Towards their goals, as far as the `limit` on a step from `start` lets them."""
    snapshot = step.instants[-1].snapshot
    near = norm(goals.positions - ridden.positions) < _LEASH * snapshot.cell_size
    across = dot(ridden.positions - start, ridden.normals)
    foot = start + across[:, None] * ridden.normals
    along = np.where(near[:, None], goals.positions, ridden.positions) - foot
    limits = np.maximum(limit, 0 if step.explained else norm(ridden.positions - start))
    room = np.sqrt(np.maximum(limits**2 - across**2, 0)) + _CRAWL * snapshot.cell_size
    shares = room / np.maximum(norm(along), room)
    landing = snapshot.settle(foot + shares[:, None] * along, ridden.normals)
    good = landing.found & (dot(landing.normals, ridden.normals) > 0.5)
    normals = np.where(good[:, None], landing.normals, ridden.normals)
    return replace(
        ridden,
        positions=np.where(good[:, None], landing.points, ridden.positions),
        normals=normals,
        adrift=~(good & near & goals.alive & (shares == 1)),
        material=ridden.material and Material.spanning(ridden.arms, normals),
    )
