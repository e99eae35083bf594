"""The unit of a surface's velocities: stated by its files or its scene, measured, or guessed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, dot, norm
from kvf_engine.guide.guide import Guide
from kvf_engine.motion.known.leap import Leap
from kvf_engine.shot.frames import FrameShot

_RATES = (24, 25, 30, 50, 60, 100, 120)
# A usual unit is taken if it is this close to the measured one. With more, Mantaflow's, which is
# none of them, would be rounded wrongly; with less, noise would keep a true one from being found.
_ROUNDING = 0.03
# Or if it leaves no more than this many times as much unexplained, as in a splash.
_AS_GOOD = 1.05
# The shape shows a unit if half and twice of it leave this many times as much. With less, a
# remesher's noise would pass for a measurement; with more, a rough liquid would get a guess.
_CLEARLY = 1.2
_FEWEST = 10  # samples on which the shape changes: fewer are noise
_MOST = 150  # of each trial: more only cost time
# A guess must not move a part of the surface by more than this share of its size in a frame.
# With less, a quick spin would be slowed; with more, metres a second would pass for a frame's.
_FASTEST = 0.19
# With less of its speed across the surface, a flow may be a current whose waves pass for its speed.
_CURRENT = 0.2
_OVERRULED = (
    "The surface's velocities were scaled by {:.3g} to fit how its shape moves. If that is only "
    "waves on a current, set velocity_scale = 1 in [guide]."
)
_GUESS = (
    "The shape does not show the unit of the surface's velocities, so as a guess they were taken "
    "to be in units {}. If the particles are too fast or too slow, set fps or velocity_scale in "
    "[guide]."
)


class Unit(NamedTuple):
    scales: Floats  # (steps,) from a velocity to each step
    name: str
    unexplained: float = 0.0  # the share of the shape's change, where the unit was tried on that
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    """Samples of one step's first frame."""

    step: int
    leap: Leap
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    velocities: Floats  # (n, 3)
    noise: float  # the distance between two frames that remeshing alone leaves

    def changing(self) -> "tuple[Trial, Floats]":
        """Those where the shape changes within its object, and by how much."""
        changes = self.gaps(self.leap.shifted(self.points))
        which = np.flatnonzero(changes > self.noise)
        which = which[:: len(which) // _MOST + 1]
        picked = {name: getattr(self, name)[which] for name in ("points", "normals", "velocities")}
        return replace(self, **picked), changes[which]

    def gaps(self, points: Floats) -> Floats:
        return np.abs(self.leap.after.at(points).heights)


def find_unit(shot: FrameShot, guide: Guide, trials: Callable[[], list[Trial]]) -> Unit:
    clock, stride = shot.sequence.clock, shot.sequence.stride
    durations = np.diff(clock.times if clock else shot.times)
    if clock and clock.is_certain and guide.velocity_scale is None:
        return Unit(durations, "in Mantaflow's unit")
    # Each usual unit, as the step that a velocity of 1 makes in one unit of the durations.
    frame = float(np.abs(durations).mean()) / stride or 1.0
    usual = {1.0: "a unit of time", 1 / frame: "a frame"}
    stated = 1.0 if (np.abs(durations) != stride).any() else None
    if guide.fps and not (clock and clock.is_certain):
        usual[stated := 1 / (guide.fps * frame)] = "a second"
    else:
        usual |= {1 / (rate * frame): f"a second at {rate} frames a second" for rate in _RATES}
    if guide.velocity_scale is not None:
        return Unit(guide.velocity_scale * (stated or 1.0) * durations, "at a known scale")

    best, cost = _measured(trials(), durations)
    if best:
        closest = min(usual, key=lambda scale: abs(scale / best - 1))
        for scale in filter(None, (stated, closest)):
            if abs(scale / best - 1) < _ROUNDING or cost(scale) < _AS_GOOD * cost(best):
                return Unit(scale * durations, f"in units {usual[scale]}", cost(scale))
        name = f"of which 1 is {best * frame:.3g} units a frame"
        doubts = (_OVERRULED.format(best / stated),) if stated and _is_current(trials()) else ()
        return Unit(best * durations, name, cost(best), doubts)
    if stated:
        return Unit(stated * durations, f"in units {usual[stated]}", cost(stated))
    speeds = [norm(t.velocities).max() / t.leap.before.facets.area**0.5 for t in trials()]
    speed = max(speeds, default=0)
    guess = next((s for s in usual if s * frame * speed < _FASTEST), 1 / (_RATES[0] * frame))
    warning = _GUESS.format(usual[guess])
    return Unit(guess * durations, f"taken to be in units {usual[guess]}", cost(guess), (warning,))


def _is_current(trials: list[Trial]) -> bool:
    across = sum(np.abs(dot(t.velocities, t.normals)).sum() for t in trials)
    return bool(across < _CURRENT * sum(norm(t.velocities).sum() for t in trials))


def _measured(
    trials: list[Trial], durations: Floats
) -> tuple[float | None, Callable[[float], float]]:
    """The scale that explains the shape's change clearly best, if any; and each scale's cost.

    The cost is the gap that remains, over the change and the step across the surface together.
    Plain least squares would shrink the scale by as much as the velocities are noisy.
    """
    changing = [(trial, changes) for trial, changes in map(Trial.changing, trials) if len(changes)]
    change = sum(changes.sum() for _, changes in changing)
    across = sum(
        np.abs(durations[t.step] * dot(t.velocities, t.normals)).sum() for t, _ in changing
    )
    if sum(len(changes) for _, changes in changing) < _FEWEST or across == 0:
        return None, lambda scale: 0.0

    def cost(scale: float, roughly: bool = False) -> float:
        gaps = 0.0
        for trial, changes in changing:
            step = scale * durations[trial.step]
            noise = trial.noise * (100 if roughly else 1)
            ends = trial.leap.ends(trial.points, trial.velocities, step, noise)
            # Surface that vanishes, or goes under, must not outweigh the rest.
            most = changes + np.abs(step * dot(trial.velocities, trial.normals))
            gaps += (np.minimum(trial.gaps(ends), 2 * changes) / most * changes).sum()
        return float(gaps / change)

    # A gap is shorter than its step where a drop flies further than to its neighbour.
    scales = change / across * 2 ** (np.arange(-3, 10) / 3)
    near = scales[np.argmin([cost(scale, roughly=True) for scale in scales])]
    best = _least(cost, near)
    is_clear = min(cost(best / 2), cost(best * 2)) > _CLEARLY * cost(best)
    return best if is_clear else None, cost


def _least(cost: Callable[[float], float], near: float) -> float:
    """Within a third of an octave, by Brent's method."""
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    bounds, options = (near / 1.26, near * 1.26), {"xatol": near / 300}
    return float(minimize_scalar(cost, bounds=bounds, options=options).x)
