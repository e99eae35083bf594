"""One step of a motion: all that its readers know of it, whichever way it was found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.guide.pose import Pose
from kvf_engine.motion.runge_kutta import Trajectories
from kvf_engine.shot.snapshot import Snapshot

# From (n, d) points and their normals at a step's start, to the same at its end.
Move = Callable[[Floats, Floats], tuple[Floats, Floats]]
# From a time within a step to (n, d) points, and a guess at the normals there.
Path = Callable[[float], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Instant:
    """A time within a step at which the particles are wanted."""

    snapshot: Snapshot
    is_frame: bool
    energy: float


@dataclass(frozen=True, eq=False)
class Step:
    """It is stored, so all that it holds must be what `solving.records` calls plain data."""

    move: Move | Trajectories | None  # None to or from an empty frame, where nothing lives on
    start_energy: float
    instants: list[Instant]  # several only along trajectories; the next step starts from the last
    warnings: tuple[str, ...] = ()
    confidence: float = 1.0
    doubts: tuple[str, ...] = ()  # sentences for `Doubts`
    # The material at both ends of a step with one instant. It may not be there at one of them.
    poses: tuple[Pose | None, Pose | None] | None = None
    reach: float = np.inf  # surface that is further from the poses is not their material
    explained: bool = False  # all the surface is, so a point that it covers is out of sight
    flows: bool = False  # material may enter and leave the surface, as at inlets and drains

    def path_from(self, points: Floats, normals: Floats) -> Path:
        """Of (n, d) points and their normals at the step's start."""
        if isinstance(self.move, Trajectories):
            positions = self.move.of(points)
            return lambda t: (positions(t), normals)
        end = self.move(points, normals) if self.move else (points, normals)
        return lambda t: end


def standstill(end: Snapshot) -> Step:
    return Step(None, 0.0, [Instant(end, True, 0.0)])
