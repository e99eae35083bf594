"""Smooth curves through sampled channels, which neither ring at a jump nor creep during a hold."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kvf_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Curves:
    """Cubic Hermite pieces through k samples of c channels. Beyond the ends, the values hold.

    Most channels of an animation never change, and only the others are stored at every time.
    """

    times: Floats  # (k,)
    first: Floats  # (c,)
    moving: Ints  # (v,) channels
    values: Floats  # (k, v)
    slopes: Floats  # (k, v)

    @classmethod
    def through(cls, times: Floats, samples: Floats, peaks_between: bool = True) -> Self:
        """`samples` is (k, c). With `peaks_between`, a smooth curve may peak between two samples.

        That suits dense samples of a motion. Without it, no value is ever overshot.
        """
        moving = np.flatnonzero((samples != samples[0]).any(axis=0))
        values = samples[:, moving]
        if len(times) == 1:
            return cls(times, samples[0], moving, values, values)
        slopes = _limited(_polynomial_slopes(times, values), times, values, peaks_between)
        return cls(times, samples[0].copy(), moving, values, slopes)

    def at(self, t: float) -> tuple[Floats, Floats]:
        """The (c,) values and their rates of change."""
        values, rates = self.first.copy(), np.zeros_like(self.first)
        if len(self.moving) == 0:
            return values, rates
        i = min(max(int(np.searchsorted(self.times, t, "right")) - 1, 0), len(self.times) - 2)
        step = self.times[i + 1] - self.times[i]
        fraction = (t - self.times[i]) / step
        s = min(max(fraction, 0.0), 1.0)
        start, end = self.slopes[i : i + 2]
        secant = (self.values[i + 1] - self.values[i]) / step
        square, cube = 3 * secant - 2 * start - end, start + end - 2 * secant
        values[self.moving] = self.values[i] + step * s * (start + s * (square + s * cube))
        if s == 1:
            values[self.moving] = self.values[i + 1]
        # An end time that was rounded, perhaps to single precision, is still the end.
        if abs(fraction - s) < 1e-3:
            rates[self.moving] = start + s * (2 * square + 3 * s * cube)
        return values, rates


def _polynomial_slopes(times: Floats, values: Floats) -> Floats:
    """At each time, the slope of the polynomial through the five nearest samples."""
    count = len(times)
    width = min(5, count)
    stencils = np.clip(np.arange(count) - 2, 0, count - width)[:, None] + np.arange(width)
    offsets = times[stencils] - times[:, None]
    scales = np.abs(offsets).max(axis=1, keepdims=True)
    powers = (offsets / scales)[..., None] ** np.arange(width)
    weights = np.linalg.pinv(powers)[:, 1] / scales
    return sum(weights[:, [j]] * (values[stencils[:, j]] - values) for j in range(width))  # type: ignore[return-value, unused-ignore]


def _limited(slopes: Floats, times: Floats, values: Floats, peaks_between: bool) -> Floats:
    """Hyman's monotonicity filter, relaxed at smooth extrema by Dougherty, Edelman and Hyman."""
    steps = np.diff(times)[:, None]
    secants = _extended(np.diff(values, axis=0) / steps, peaks_between)
    steps = np.pad(steps, ((2, 2), (0, 0)), mode="edge")
    # Half the second derivative of the parabola through each three samples in a row.
    bends = np.diff(secants, axis=0) / (steps[:-1] + steps[1:])
    before, after = secants[1:-2], secants[2:-1]
    central = before + bends[1:-1] * steps[1:-2]
    most = 3 * np.abs(_minmod(before, after))
    if peaks_between:
        from_before = before + bends[:-2] * steps[1:-2]
        from_after = after - bends[2:] * steps[2:-1]
        for estimate, bend, side in ((from_before, bends[:-2], 1), (from_after, bends[2:], -1)):
            smooth = (bend * bends[1:-1] > 0) & (side * bend * central > 0)
            most = np.maximum(most, 1.5 * smooth * np.abs(_minmod(central, estimate)))
    return _minmod(slopes, np.sign(central) * most)


def _extended(secants: Floats, curving: bool) -> Floats:
    """With two more at each end, which go on curving where the samples agree on how."""

    def beyond(inner: Floats) -> Floats:
        change = np.zeros_like(inner[0])
        if curving and len(inner) >= 3:
            change = _minmod(inner[0] - inner[1], inner[1] - inner[2])
        return np.stack([inner[0] + 2 * change, inner[0] + change])

    return np.concatenate([beyond(secants), secants, beyond(secants[::-1])[::-1]])


def _minmod(a: Floats, b: Floats) -> Floats:
    """The one nearer to zero if they have the same sign, or else zero."""
    return np.where(a * b > 0, np.where(np.abs(a) < np.abs(b), a, b), 0.0)
