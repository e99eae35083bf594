"""A file's velocities as a guide. Their unit is the one that carries each frame onto the next."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.guide.velocities import Leap, MeshVelocities
from kvf_engine.mesh.facets import Facets
from kvf_engine.tracker.frame_shot import FrameShot, FrameSnapshot
from kvf_engine.tracker.guided.advice import Advice, check_motion, misfit, noise, refused
from kvf_engine.tracker.shot import Snapshot, some_frames

NAME = "the surface's velocity"
_PAIRS, _SAMPLES = 5, 150
_RATES = (24, 25, 30, 50, 60)
# A round unit is taken if it is this close to the best one. Mantaflow's is none of them, so with
# more it would be rounded wrongly; with less, noise would keep a true one from being found.
_ROUNDING = 0.03
# A unit must fit this much better than another for the shape to tell the two apart.
_CLEARLY = 1.25


@dataclass(frozen=True, eq=False)
class VelocityAdviser:
    transform: Floats | None
    scale: float = 1.0  # the step in one unit of time, over the velocity

    def __call__(self, frame: int, before: Snapshot, after: Snapshot) -> Advice:
        if before.is_empty or after.is_empty:
            return Advice()
        if (leap := self.leap(frame, before, after)) is None:
            return refused(NAME, "is missing or not finite")
        return check_motion(NAME, partial(leap, self.scale * (after.t - before.t)), before, after)

    def leap(self, frame: int, before: Snapshot, after: Snapshot) -> Leap | None:
        start, end = velocities_of(before), velocities_of(after)
        shift = np.eye(4)
        if self.transform is not None and np.linalg.det(self.transform[frame - 1]):
            shift = self.transform[frame] @ np.linalg.inv(self.transform[frame - 1])
        return Leap(start, end, shift) if start and end else None


def velocities_of(snapshot: Snapshot) -> MeshVelocities | None:
    frame = snapshot.frame if isinstance(snapshot, FrameSnapshot) else None
    if frame is None or frame.velocities is None or snapshot.area == 0:
        return None
    finite = np.isfinite(frame.velocities).all(axis=1)[frame.faces].all(axis=1)
    # A few bad vertices borrow from their neighbours.
    if finite.mean() < 0.9:
        return None
    return MeshVelocities(Facets(frame.vertices, frame.faces[finite]), frame.velocities)


def find_unit(
    shot: FrameShot, transform: Floats | None, fps: float | None
) -> tuple[float, str] | None:
    """The scale of the velocities, and its name. None if at no scale they fit the surface."""
    adviser, trials, speeds, floor = VelocityAdviser(transform), [], [], 0.0
    for frame in some_frames(len(shot.times) - 1, _PAIRS):
        before, after = shot.snapshot(frame), shot.snapshot(frame + 1)
        if leap := adviser.leap(frame + 1, before, after):
            points, normals = (each[:: len(each) // _SAMPLES] for each in before.samples)
            duration = after.t - before.t
            trials.append((partial(leap, points=points, normals=normals), duration, after))
            speeds.append(abs(duration) * norm(leap.before.at(points)[0]).mean() / before.area**0.5)
            floor += noise(after) / after.cell_size
    if not trials:
        return None

    def cost(scale: float) -> float:
        return sum(misfit(move(scale * dt)[0], end) / end.cell_size for move, dt, end in trials)

    step = float(np.abs(np.diff(shot.times)).mean())
    named = {1 / (fps * step): "a second"} if fps else {}
    named |= {1.0: "a unit of time", 1 / step: "a frame"}
    named |= {
        1 / (rate * step): f"a second at {rate} frames a second" for rate in _RATES if not fps
    }
    best = _least(cost, 1 / (max(speeds) or 1))
    lowest, at_rest = cost(best), cost(0.0)
    if at_rest > _CLEARLY * lowest:
        close = min(named, key=lambda scale: abs(scale / best - 1))
        if abs(close / best - 1) < _ROUNDING or cost(close) < 1.02 * lowest:
            return close, f"in units {named[close]}"
        return best, f"of which 1 is {best * step:.3g} units a frame"
    # As on a spinning ball, the shape does not show the unit. Any that does no harm will do.
    harmless = [scale for scale in named if cost(scale) < max(_CLEARLY * lowest, floor)]
    if at_rest > floor or not harmless:
        return None
    return harmless[0], f"taken to be in units {named[harmless[0]]}"


def _least(cost: Callable[[float], float], largest: float) -> float:
    """By a scan in octaves below `largest`, and then Brent's method."""
    scales = largest / 2.0 ** np.arange(12)
    near = scales[np.argmin([cost(scale) for scale in scales])]
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    options = {"xatol": near / 200}
    return float(minimize_scalar(cost, bounds=(near / 2, 2 * near), options=options).x)
