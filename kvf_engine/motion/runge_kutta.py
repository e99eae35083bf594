"""Explicit Runge-Kutta steps, with dense output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.guide.velocities import Field

# The shares of a step at which each scheme reads the velocity.
NODES = {"euler": (0.0,), "heun": (0.0, 1.0), "rk4": (0.0, 0.5, 1.0)}


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Through velocities at the `NODES` of a scheme, whose number tells which scheme it is."""

    velocities: Sequence[Callable[[Floats], Floats]]
    start: float
    end: float

    def of(self, points: Floats) -> Callable[[float], Floats]:
        """From (n, d) points at the start, their positions at any time within the step."""
        velocities, step = self.velocities, self.end - self.start
        first = step * velocities[0](points)
        # The coefficients of s, s², … in the displacement after a share s of the step.
        if len(velocities) == 1:
            powers = [first]
        elif len(velocities) == 2:
            powers = [first, (step * velocities[1](points + first) - first) / 2]
        else:
            second = step * velocities[1](points + first / 2)
            third = step * velocities[1](points + second / 2)
            fourth = step * velocities[2](points + third)
            both = second + third
            powers = [first, both - 1.5 * first - fourth / 2, (first - both + fourth) * (2 / 3)]

        def positions(t: float) -> Floats:
            displacement = np.zeros_like(points)
            for coefficient in reversed(powers):
                displacement += coefficient
                displacement *= (t - self.start) / step
            return points + displacement

        return positions


def flowed(field: Field, times: Floats, points: Floats) -> Floats:
    """Through `times`, by the classical scheme."""
    for start, end in pairwise(times.tolist()):
        velocities = [partial(_at, field, start + share * (end - start)) for share in NODES["rk4"]]
        points = Trajectories(velocities, start, end).of(points)(end)
    return points


def _at(field: Field, t: float, points: Floats) -> Floats:
    return field(points, t)
