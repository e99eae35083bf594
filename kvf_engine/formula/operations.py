"""The elementary operations that every formula is made of. Truth values are 0 and 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats

# Called like a ufunc: the operands, then optionally the array to write to.
Operation = Callable[..., Any]


def _written(values: Floats, out: Floats | None) -> Floats:
    if out is None:
        return values
    out[...] = values
    return out


def _select(
    condition: Floats, then: Floats, otherwise: Floats, out: Floats | None = None
) -> Floats:
    return _written(np.where(condition, then, otherwise), out)


def _absorbing_multiply(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    return _written(np.where((a == 0) | (b == 0), 0.0, a * b), out)


def _absorbing_divide(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    return _written(np.where((a == 0) | np.isinf(b), 0.0, a / b), out)


def _minimum(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    return np.minimum(a, b, out=out)  # numpy deprecates a positional `out` for these two


def _maximum(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    return np.maximum(a, b, out=out)


_UFUNCS = """
    add subtract multiply divide negative square sqrt cbrt power exp log mod
    sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh
    absolute sign floor ceil rint trunc less less_equal equal not_equal
"""

OPERATIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in _UFUNCS.split()},
    "minimum": _minimum,
    "maximum": _maximum,
    "select": _select,
}

# Here zero times anything is zero, even times ∞ or NaN. That is what the chain rule means by a
# branch that is not taken, or by the root of something that is constantly zero.
ABSORBING_OPERATIONS: dict[str, Operation] = {
    **OPERATIONS,
    "multiply": _absorbing_multiply,
    "divide": _absorbing_divide,
}
