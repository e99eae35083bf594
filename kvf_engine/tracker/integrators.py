"""Runge-Kutta steps through velocities that were solved beforehand, with values in between."""

from collections.abc import Sequence

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.motion.velocity import Velocity
from kvf_engine.tracker.shot import Path


def path_through(
    integrator: str, velocities: Sequence[Velocity], end: float, points: Floats, normals: Floats
) -> Path:
    """`velocities` are those at the step's start, at its middle for "rk4", and at its `end`."""
    start = velocities[0].t
    step = end - start
    first = step * velocities[0](points)
    # The coefficients of s, s², … in the displacement after a fraction s of the step.
    if integrator == "euler":
        powers = [first]
    elif integrator == "heun":
        powers = [first, (step * velocities[1](points + first) - first) / 2]
    else:
        second = step * velocities[1](points + first / 2)
        third = step * velocities[1](points + second / 2)
        fourth = step * velocities[2](points + third)
        middle = second + third
        powers = [first, middle - 1.5 * first - fourth / 2, (first - middle + fourth) * (2 / 3)]

    def path(t: float) -> tuple[Floats, Floats]:
        displacement = np.zeros_like(points)
        for coefficient in reversed(powers):
            displacement += coefficient
            displacement *= (t - start) / step
        return points + displacement, normals

    return path
