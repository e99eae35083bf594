"""The data of the problem: a unit direction ẑ, and the speed z that u must have along it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.surface.level_set import LevelSet


class Prescribed(NamedTuple):
    """The data at n points. Where the direction is zero nothing is prescribed."""

    direction: Floats  # (n, d) ẑ
    speed: Floats  # (n,) z
    direction_gradient: Floats  # (n, d, d) ∂ẑᵢ/∂xⱼ
    speed_gradient: Floats  # (n, d) ∇z


Prescription = Callable[[Floats], Prescribed]


def normal_motion(level_set: LevelSet, points: Floats, t: float) -> Prescribed:
    """ẑ = ∇φ / |∇φ| and z = −∂φ/∂t / |∇φ| at (n, d) points.

    All is zero where ∇φ is, and not finite where φ or a derivative is not.
    """
    value, gradient, rate = level_set.first_derivatives(points, t)
    hessian, rate_gradient = level_set.second_derivatives(points, t)
    gradient = np.where(np.isfinite(value)[:, None], gradient, np.nan)
    return normalised(Prescribed(gradient, -rate, hessian, -rate_gradient))


def normalised(data: Prescribed) -> Prescribed:
    """The same condition u · ẑ = z, divided by the length of ẑ."""
    with np.errstate(all="ignore"):
        length = norm(data.direction)
        scale = np.where(length == 0, 0.0, 1 / length)
        direction, speed = data.direction * scale[:, None], data.speed * scale
        length_gradient = np.einsum("ni,nij->nj", direction, data.direction_gradient)
        turning = data.direction_gradient - direction[:, :, None] * length_gradient[:, None, :]
        speeding = data.speed_gradient - speed[:, None] * length_gradient
        return Prescribed(
            direction, speed, turning * scale[:, None, None], speeding * scale[:, None]
        )
