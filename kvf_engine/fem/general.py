"""The paper's general data: any direction field, and a speed along it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.errors import InputError
from kvf_engine.fem.differences import gradient
from kvf_engine.fem.domain import place
from kvf_engine.fem.prescribed import Prescribed, normalised
from kvf_engine.surface.formula import Formula

Speed = float | str | Callable[[Floats], Floats]
Direction = Sequence[Speed] | Floats | Callable[[Floats], Floats]


def general_data(
    direction: Direction, speed: Speed, points: Floats, t: float, length: float
) -> Prescribed:
    """The direction may have any length but 0: the speed is along its unit vector."""
    parts = [_sample("direction", c, points, t, length) for c in _components(direction, points)]
    vectors, slopes = (np.stack(column, axis=1) for column in zip(*parts, strict=True))
    if (zero := norm(vectors) == 0).any():
        raise InputError(f"direction is zero at {place(points[np.argmax(zero)])}.")
    speeds, speed_slopes = _sample("speed", speed, points, t, length)
    unit = normalised(Prescribed(vectors, speeds, slopes, speed_slopes))
    return unit._replace(speed=speeds, speed_gradient=speed_slopes)


def _components(direction: Any, points: Floats) -> list[Speed]:
    dimension = points.shape[1]
    if callable(direction):
        return [partial(_component, direction, axis) for axis in range(dimension)]
    listed = direction.tolist() if isinstance(direction, np.ndarray) else direction
    if not isinstance(listed, list | tuple) or len(listed) != dimension:
        raise InputError(
            f"direction must be a function of the points, or {dimension} numbers or formulas."
        )
    return list(listed)


def _component(direction: Callable[[Floats], Floats], axis: int, points: Floats) -> Floats:
    return _called("direction", direction, points.shape[1:], points)[:, axis]


def _called(name: str, function: Any, row_shape: tuple[int, ...], points: Floats) -> Floats:
    """One row for each point; a single row stands for all."""
    with np.errstate(all="ignore"):
        values = np.asarray(function(points), dtype=float)
    shape = (len(points), *row_shape)
    if values.shape not in (shape, row_shape):
        raise InputError(
            f"{name}(points) must return shape {shape} for points of shape {points.shape}, "
            f"not {values.shape}."
        )
    return np.broadcast_to(values, shape)


def _sample(
    name: str, given: Any, points: Floats, t: float, length: float
) -> tuple[Floats, Floats]:
    """The (n,) values and the (n, d) gradient of one scalar."""
    if isinstance(given, str):
        values, slopes = Formula(given).value_and_gradient(points, t)
    elif callable(given):
        function = partial(_called, name, given, ())
        values, slopes = function(points), gradient(function, points, length)
    elif isinstance(given, int | float | np.integer | np.floating):
        values, slopes = np.full(len(points), float(given)), np.zeros(points.shape)
    else:
        raise InputError(
            f"{name} takes numbers, formulas or functions, not {type(given).__name__}."
        )
    if not (finite := np.isfinite(values) & np.isfinite(slopes).all(axis=1)).all():
        raise InputError(
            f"{name} or its gradient is not finite at {place(points[np.argmin(finite)])}."
        )
    return values, slopes
