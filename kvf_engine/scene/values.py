"""Checks on the values of a scene file's keys."""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError


def numbers(name: str, value: Any, what: str, *shapes: tuple[int, ...]) -> Floats:
    """Finite numbers in one of the `shapes`, where -1 is any length; `what` puts that in words."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    fits = any(
        len(shape) == array.ndim
        and all(n in (-1, m) for n, m in zip(shape, array.shape, strict=True))
        for shape in shapes
    )
    if not fits or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must be {what}, not {_shown(value)}.")
    return array.astype(float)


def number(name: str, value: Any) -> float:
    return float(numbers(name, value, "a finite number", ()))


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {_shown(value)}.")
    return value


def whole(value: Any) -> Any:
    """People write 1e5 and 60.0 for whole numbers. Anything else is left for the caller's check."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e18
    return int(value) if is_whole else value


def _shown(value: Any) -> str:
    shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
    return shown if len(shown) <= 60 else f"{shown[:60]}…"
