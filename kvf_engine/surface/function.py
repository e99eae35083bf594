"""A level set from a Python callable, differentiated by central differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives

Phi = Callable[[Floats, float], Floats]

# Steps as fractions of the scale, each near the balance of truncation and round-off.
_FIRST_STEP = 2.0**-18
_SECOND_STEP = 2.0**-14


@dataclass(frozen=True)
class Function(LevelSet):
    """`length` and `duration` are the rough scales on which `phi` varies; they set the steps."""

    phi: Phi
    length: float = 1.0
    duration: float = 1.0

    def value(self, points: Floats, t: float) -> Floats:
        if len(points) == 0:
            return np.empty(0)
        with np.errstate(all="ignore"):
            values = np.asarray(self.phi(points, t), dtype=float)
        if values.shape != (len(points),):
            raise InputError(
                f"phi(points, t) must return one value per point: for points of shape "
                f"{points.shape} it returned shape {values.shape}."
            )
        return values

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        count, dimension = points.shape
        step = _exact_step(self.length, _FIRST_STEP)
        shifts = step * np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])
        shifted = (points + shifts[:, None]).reshape(-1, dimension)
        values = self.value(shifted, t).reshape(len(shifts), count)
        with np.errstate(all="ignore"):
            return values[0], (values[1 : dimension + 1] - values[dimension + 1 :]).T / (2 * step)

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        step = _exact_step(self.duration, _FIRST_STEP)
        rate = _derivative_in_time(lambda time: self.value(points, time), t, step)
        return FirstDerivatives(*self.value_and_gradient(points, t), rate)

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        step = _exact_step(self.length, _SECOND_STEP)
        return differenced_second_derivatives(self, points, t, step)


def differenced_second_derivatives(
    level_set: LevelSet, points: Floats, t: float, step: float
) -> SecondDerivatives:
    shifts = step * np.eye(points.shape[1])
    ahead = [level_set.first_derivatives(points + shift, t) for shift in shifts]
    behind = [level_set.first_derivatives(points - shift, t) for shift in shifts]
    pairs = list(zip(ahead, behind, strict=True))
    hessian = np.stack([a.gradient - b.gradient for a, b in pairs], axis=-1)
    rate_gradient = np.stack([a.rate - b.rate for a, b in pairs], axis=-1)
    return SecondDerivatives(hessian / (2 * step), rate_gradient / (2 * step))


def _exact_step(scale: float, fraction: float) -> float:
    """A power of two, so that adding it to a coordinate far from the origin loses nothing."""
    return float(2.0 ** np.round(np.log2(scale * fraction)))


def _derivative_in_time(values_at: Callable[[float], Floats], t: float, step: float) -> Floats:
    """Central, or one-sided where φ is undefined on the other side, as √t is at t = 0."""
    before, after = values_at(t - step), values_at(t + step)
    with np.errstate(all="ignore"):
        rate = (after - before) / (2 * step)
        if np.isfinite(rate).all():
            return rate
        now = values_at(t)
        one_sided = np.where(np.isfinite(after), after - now, now - before) / step
    return np.where(np.isfinite(rate), rate, one_sided)
