"""Derivatives of callables to nearly full precision, which rigid motions need to come out exact.

Tracking makes do with the two-point differences of `Function`, at a third of the cost.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.fem.prescribed import Prescribed, normal_motion, normalised
from kvf_engine.surface.function import Function

# Few bits, so that adding a step to a coordinate is exact; odd, so that no usual period divides it.
_FIRST_STEP = 29 / 256
_HALVINGS = 18
_EXTRAPOLATIONS = 3  # to order 8

# What interpolants and `math` raise for arguments beyond their range.
OUT_OF_RANGE = (ValueError, ArithmeticError, IndexError)


def along_line(
    f: Callable[[Floats, float], Floats], points: Floats, shift: Floats, delay: float = 0.0
) -> Floats:
    """The first and second derivative of s ↦ f(x + s `shift`, s `delay`) at s = 0, as (2, n).

    Central differences at halving steps are extrapolated to step 0, and each point keeps the
    estimate that changed least. So a point near a kink, or near where f is undefined, gets a
    small step without costing the others their digits. NaN where no step worked.
    """
    centre = f(points, 0.0)
    finite = np.abs(centre[np.isfinite(centre)])
    noise = 16 * np.finfo(float).eps * (np.median(finite) if finite.size else 0.0)
    best, least = np.full((2, len(points)), np.nan), np.full((2, len(points)), np.inf)
    active = np.arange(len(points))
    tableau = np.full((_EXTRAPOLATIONS + 1, 2, len(points)), np.nan)
    for step in _FIRST_STEP / 2 ** np.arange(_HALVINGS):
        ahead, behind = (_probe(f, points[active] + s * shift, s * delay) for s in (step, -step))
        round_off = noise / np.array([[step], [step**2]])
        with np.errstate(all="ignore"):
            row = [np.array([(ahead - behind) / 2, (ahead - 2 * centre + behind) / step]) / step]
            for order, coarser in enumerate(tableau[:-1], start=1):
                row.append(row[-1] + (row[-1] - coarser) / (4**order - 1))
            change = np.abs(row[-1] - tableau[-1]) + round_off
        better = change < least[:, active]
        best[:, active] = np.where(
            better, _steadier(row[-1], tableau[-1], round_off), best[:, active]
        )
        least[:, active] = np.where(better, change, least[:, active])
        unsettled = (least[:, active] > 4 * round_off).any(axis=0)
        active, centre, tableau = (
            active[unsettled],
            centre[unsettled],
            np.array(row)[..., unsettled],
        )
        if len(active) == 0:
            break
    return best


def gradient(f: Callable[[Floats], Floats], points: Floats, length: float) -> Floats:
    """The (n, d) gradient of a scalar function that varies on the scale `length`."""
    length = _power_of_two(length)
    shifts = length * np.eye(points.shape[1])
    return np.column_stack([along_line(lambda x, _: f(x), points, s)[0] for s in shifts]) / length


def precise_normal_motion(function: Function, points: Floats, t: float) -> Prescribed:
    """`normal_motion`, from the gradient and Hessian of φ in space and time."""
    dimension = points.shape[1]
    scales = np.array(
        [_power_of_two(s) for s in [function.length] * dimension + [function.duration]]
    )

    def along(axes: list[int]) -> Floats:
        shift = np.isin(np.arange(dimension + 1), axes) * scales
        return along_line(lambda x, s: function.value(x, t + s), points, shift[:-1], shift[-1])

    first, pure = np.stack([along([axis]) for axis in range(dimension + 1)], axis=-1)
    second = np.where(np.eye(dimension + 1, dtype=bool), pure[:, None], 0.0)
    for i, j in combinations(range(dimension + 1), 2):
        second[:, i, j] = second[:, j, i] = (along([i, j])[1] - pure[:, i] - pure[:, j]) / 2
    first, second = first / scales, (second / np.outer(scales, scales))[..., :-1]
    data = normalised(Prescribed(first[:, :-1], -first[:, -1], second[:, :-1], -second[:, -1]))
    # Where φ ends on one side, as at the start of its time, `Function` differences on the other.
    if (failed := ~np.isfinite(second).all(axis=(1, 2))).any():
        for precise, plain in zip(data, normal_motion(function, points[failed], t), strict=True):
            precise[failed] = plain
    return data


def _steadier(finer: Floats, coarser: Floats, round_off: Floats) -> Floats:
    """Where two estimates differ by round-off alone, the longer step has less of it."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(finer - coarser) < round_off, coarser, finer)


def _probe(f: Callable[[Floats, float], Floats], points: Floats, delay: float) -> Floats:
    """A long step may leave the range of an interpolant; the shorter ones are still good."""
    try:
        return f(points, float(delay))
    except OUT_OF_RANGE:
        return np.full(len(points), np.nan)


def _power_of_two(scale: float) -> float:
    return float(2.0 ** np.round(np.log2(scale)))
