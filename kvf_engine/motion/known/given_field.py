"""A velocity field that is known everywhere, as the guide of a surface that is known at frames."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, cross, dot, norm, tangent_frames, unit
from kvf_engine.guide.velocities import Field, substeps
from kvf_engine.motion.known.advice import Advice
from kvf_engine.motion.known.evidence import contradicted
from kvf_engine.motion.runge_kutta import flowed
from kvf_engine.shot.measures import gaps, noise
from kvf_engine.shot.snapshot import Snapshot

NAME = "the given velocity"


@dataclass(frozen=True, eq=False)
class AlongField:
    """A move through `times`. Normals turn with a cross of material whose arms are so long."""

    field: Field
    times: Floats
    arm: float

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        tips = points[:, None] + self.arm * tangent_frames(normals)
        crosses = np.concatenate([points[:, None], tips], axis=1).reshape(-1, 3)
        moved = flowed(self.field, self.times, crosses)
        centre, along, across = moved.reshape(-1, 3, 3).transpose(1, 0, 2)
        return centre, unit(cross(along - centre, across - centre))


def field_advice(field: Field, before: Snapshot, after: Snapshot) -> Advice:
    blank = Advice(before, after)
    if before.is_empty or after.is_empty:
        return blank
    points, normals = before.samples
    times = np.linspace(before.t, after.t, substeps(field, points, before.t, after.t) + 1)
    move = AlongField(field, times, before.cell_size / 10)
    moved = move(points, normals)[0]
    if not np.isfinite(moved).all():
        return blank.refused(NAME, "is not finite")
    feet, outwards, *_ = after.nearest(moved)
    heights = np.copysign(norm(moved - feet), dot(moved - feet, outwards))
    wrong = contradicted(points, moved, gaps(points, after), heights, noise(after))
    return blank.flowing(NAME, move, points, ~wrong)
