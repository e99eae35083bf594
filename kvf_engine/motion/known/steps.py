"""Steps from frame to frame: by the guide where it explains all, and else with its springs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, tangent_frames
from kvf_engine.motion.known.advice import ENTIRELY, Advice
from kvf_engine.motion.known.pins import Pins, pin_springs, with_pins
from kvf_engine.motion.registration.displacement import Displacement
from kvf_engine.motion.registration.job import MatchJob
from kvf_engine.motion.springs import Springs
from kvf_engine.motion.step import Instant, Move, Step
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.solving import Pool

_ENERGY_SAMPLES = 100


class Plan(NamedTuple):
    advice: Advice
    needs_solving: bool = False  # or else the guide explains all
    springs: Springs | None = None


def guided_steps(advice: Iterator[Advice], pins: Floats | None, pool: Pool) -> Iterator[Step]:
    """Registration finds what the guide leaves open."""
    for plan, results in pool.solved(plans(advice, pins), _jobs):
        if results and (solved := results[0]):
            yield step_of(plan.advice, Displacement.from_arrays(solved), float(solved["energy"]))
        else:
            yield step_of(plan.advice)


def plans(steps: Iterator[Advice], pins: Floats | None) -> Iterator[Plan]:
    """`pins` are (frames, k, 3), from the frame on which the advice begins."""
    held = None if pins is None else Pins(pins.shape[1])
    for frame, advice in enumerate(steps, start=1):
        before, after = advice.before, advice.after
        if before.is_empty or after.is_empty or (held is None and advice.explained >= ENTIRELY):
            yield Plan(advice)
            continue
        cell_size = max(before.cell_size, after.cell_size)
        springs = springs_of(advice)
        if held and pins is not None:
            start, end = held.feet(pins[frame - 1], before), held.feet(pins[frame], after)
            pinned, doubts = pin_springs(start, end - start, cell_size)
            advice = replace(advice, doubts=advice.doubts + doubts)
            if len(pinned.points):
                # Anchors would undo what the pins ask for.
                springs, advice = with_pins(springs, pinned, cell_size), replace(advice, poses=None)
        yield Plan(advice, True, springs)


def _jobs(plan: Plan) -> list[MatchJob]:
    before, after = plan.advice.before, plan.advice.after
    if not plan.needs_solving:
        return []
    cell_size = max(before.cell_size, after.cell_size)
    return [MatchJob(before.facets, after.facets, cell_size, plan.springs)]


def springs_of(advice: Advice) -> Springs | None:
    if advice.move is None:
        return None
    points, normals = (each[advice.trusted] for each in advice.before.samples)
    areas = np.full(len(points), advice.before.area / len(advice.trusted))
    return Springs(points, advice.move(points, normals)[0] - points, areas)


def step_of(advice: Advice, solved: Move | None = None, energy: float | None = None) -> Step:
    """By the guide's own move, unless one was `solved`. Its energy is estimated if not given."""
    before, after, move = advice.before, advice.after, solved or advice.move
    if energy is None:
        energy = _energy(move, before) if move else 0.0
    energy /= (after.t - before.t) ** 2
    return Step(
        move,
        energy,
        [Instant(after, True, energy)],
        confidence=0.5 + advice.explained / 2 if advice.doubts else 1.0,
        doubts=advice.doubts,
        poses=advice.poses,
        reach=advice.reach,
        explained=not solved,
        flows=advice.flows,
    )


def _energy(move: Move, surface: Snapshot) -> float:
    """An estimate of a(d, d), from the strain within the surface and a band one cell thick."""
    points, normals = (each[:: len(each) // _ENERGY_SAMPLES + 1] for each in surface.samples)
    if len(points) == 0:
        return 0.0
    arm = surface.cell_size / 2
    crosses = np.concatenate(
        [points[:, None], points[:, None] + arm * tangent_frames(normals)], axis=1
    )
    moved = move(crosses.reshape(-1, 3), normals.repeat(3, axis=0))[0].reshape(-1, 3, 3)
    arms = (moved[:, 1:] - moved[:, :1]) / arm
    strains = arms @ arms.transpose(0, 2, 1) - np.eye(2)
    return float(np.square(strains).sum(axis=(1, 2)).mean() * surface.area * surface.cell_size)
