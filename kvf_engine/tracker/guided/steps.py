"""Time steps from frame to frame: by the guide where it explains all, and else with its springs."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Arrays, Floats, tangent_frames
from kvf_engine.motion.registration.displacement import Displacement
from kvf_engine.motion.registration.job import MatchJob
from kvf_engine.motion.springs import Springs
from kvf_engine.options import Options
from kvf_engine.solving import solve_all
from kvf_engine.tracker.guided.advice import ENTIRELY, Advice, Adviser, Move
from kvf_engine.tracker.guided.pins import Pins, pin_springs, with_pins
from kvf_engine.tracker.lookahead import twice
from kvf_engine.tracker.shot import Instant, Path, Shot, Snapshot, TimeStep

_ENERGY_SAMPLES = 100


class _Plan(NamedTuple):
    before: Snapshot
    after: Snapshot
    advice: Advice
    job: MatchJob | None


def guided_steps(
    shot: Shot, adviser: Adviser, pins: Floats | None, options: Options
) -> Generator[TimeStep, None, None]:
    plans, submitted = twice(_plans(shot, adviser, pins))
    with closing(solve_all((plan.job for plan in submitted), options)) as results:
        yield from map(_step, results, plans)


def _plans(shot: Shot, adviser: Adviser, pins: Floats | None) -> Iterator[_Plan]:
    held = None if pins is None else Pins(pins.shape[1])
    for frame, (before, after) in enumerate(itertools.pairwise(shot.snapshots()), start=1):
        advice = adviser(frame, before, after)
        if before.is_empty or after.is_empty or (held is None and advice.explained >= ENTIRELY):
            yield _Plan(before, after, advice, None)
            continue
        cell_size = max(before.cell_size, after.cell_size)
        springs = _springs(advice, before)
        if held and pins is not None:
            start, end = held.feet(pins[frame - 1], before), held.feet(pins[frame], after)
            pinned, doubts = pin_springs(start, end - start, cell_size)
            advice = replace(advice, doubts=advice.doubts + doubts)
            if len(pinned.points):
                # Anchors would undo what the pins ask for.
                springs, advice = with_pins(springs, pinned, cell_size), replace(advice, poses=None)
        yield _Plan(
            before, after, advice, MatchJob(before.facets, after.facets, cell_size, springs)
        )


def _springs(advice: Advice, before: Snapshot) -> Springs | None:
    if advice.move is None:
        return None
    points, normals = (each[advice.trusted] for each in before.samples)
    areas = np.full(len(points), before.area / len(advice.trusted))
    return Springs(points, advice.move(points, normals)[0] - points, areas)


def _step(arrays: Arrays, plan: _Plan) -> TimeStep:
    before, after, advice, _ = plan
    if arrays:
        move: Move = Displacement.from_arrays(arrays)
        energy = float(arrays["energy"])
    elif advice.move is None:  # to or from an empty frame
        move, energy = (lambda points, normals: (points, normals)), 0.0
    else:
        move, energy = advice.move, _energy(advice.move, before)
    energy /= (after.t - before.t) ** 2
    return TimeStep(
        partial(_path, move),
        energy,
        [Instant(after, True, energy)],
        confidence=0.5 + advice.explained / 2 if advice.doubts else 1.0,
        doubts=advice.doubts,
        poses=advice.poses,
        reach=advice.reach,
        explained=not arrays,
        flows=advice.flows,
    )


def _path(move: Move, points: Floats, normals: Floats) -> Path:
    end = move(points, normals)
    return lambda t: end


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
