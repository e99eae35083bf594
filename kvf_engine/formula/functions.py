"""The functions that a formula may call, each built from elementary operations."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from kvf_engine.formula.graph import ONE, ZERO, Graph


class Function(NamedTuple):
    build: Callable[..., int]  # from the graph and the arguments' nodes
    fewest: int = 1
    most: float = 1


def _elementary(operation: str, count: int = 1) -> Function:
    return Function(lambda g, *arguments: g.apply(operation, *arguments), count, count)


def _reciprocal(operation: str) -> Function:
    return Function(lambda g, u: g.divide(ONE, g.apply(operation, u)))


def _extreme(operation: str) -> Function:
    return Function(lambda g, *us: reduce(lambda a, b: g.apply(operation, a, b), us), 1, math.inf)


def _log(g: Graph, u: int, base: int | None = None) -> int:
    return g.apply("log", u) if base is None else g.divide(g.apply("log", u), g.apply("log", base))


def _atan(g: Graph, *arguments: int) -> int:
    return g.apply("arctan" if len(arguments) == 1 else "arctan2", *arguments)


def _dot(g: Graph, *components: int) -> int:
    half = len(components) // 2
    return reduce(g.add, map(g.multiply, components[:half], components[half:]))


def _hypot(g: Graph, *components: int) -> int:
    return g.apply("sqrt", _dot(g, *components, *components))


def _clamp(g: Graph, u: int, low: int = ZERO, high: int = ONE) -> int:
    return g.apply("minimum", g.apply("maximum", u, low), high)


def _mix(g: Graph, a: int, b: int, share: int) -> int:
    return g.add(a, g.multiply(share, g.subtract(b, a)))


def _smoothstep(g: Graph, low: int, high: int, u: int) -> int:
    share = _clamp(g, g.divide(g.subtract(u, low), g.subtract(high, low)))
    return g.multiply(g.apply("square", share), g.subtract(g.constant(3), g.scale(2, share)))


def _smin(g: Graph, a: int, b: int, width: int) -> int:
    """The quadratic smooth minimum. Written without |a − b|, it has its curvature at a = b."""
    least = g.apply("minimum", a, b)
    if width == ZERO:
        return least
    gap = g.subtract(g.apply("maximum", a, b), least)
    overlap = g.apply("maximum", g.subtract(width, gap), ZERO)
    dip = g.divide(g.apply("square", overlap), g.scale(4, width))
    return g.subtract(least, g.apply("select", width, dip, ZERO))


def _smax(g: Graph, a: int, b: int, width: int) -> int:
    return g.scale(-1, _smin(g, g.scale(-1, a), g.scale(-1, b), width))


def _fmod(g: Graph, a: int, b: int) -> int:
    return g.subtract(a, g.multiply(b, g.apply("trunc", g.divide(a, b))))


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

# In lower case; the first of several spellings is the one that the manual uses.
_SPELLINGS = {
    **{name: _elementary(name) for name in _CIRCULAR},
    **{f"a{name} arc{name}": _elementary(f"arc{name}") for name in _CIRCULAR if name != "tan"},
    **{name: _elementary(name) for name in ("sqrt", "exp", "floor", "trunc")},
    "atan arctan": Function(_atan, 1, 2),
    "atan2 arctan2": _elementary("arctan2", 2),
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "cot": _reciprocal("tan"),
    "sech": _reciprocal("cosh"),
    "csch": _reciprocal("sinh"),
    "coth": _reciprocal("tanh"),
    "radians deg2rad": Function(lambda g, u: g.scale(math.pi / 180, u)),
    "degrees rad2deg": Function(lambda g, u: g.scale(180 / math.pi, u)),
    "cbrt cuberoot": _elementary("cbrt"),
    "square": _elementary("square"),
    "pow power": _elementary("power", 2),
    "exp2": Function(lambda g, u: g.apply("power", g.constant(2), u)),
    "ln": _elementary("log"),
    "log": Function(_log, 1, 2),
    "log2 log_2": Function(lambda g, u: _log(g, u, g.constant(2))),
    "log10 log_10": Function(lambda g, u: _log(g, u, g.constant(10))),
    "abs fabs absolute": _elementary("absolute"),
    "sign sgn": _elementary("sign"),
    "ceil ceiling": _elementary("ceil"),
    "round": _elementary("rint"),
    "fract frac": Function(lambda g, u: g.apply("mod", u, ONE)),
    "mod": _elementary("mod", 2),
    "fmod": Function(_fmod, 2, 2),
    "min minimum fmin": _extreme("minimum"),
    "max maximum fmax": _extreme("maximum"),
    "smin smoothmin smooth_min": Function(_smin, 3, 3),
    "smax smoothmax smooth_max": Function(_smax, 3, 3),
    "clamp clip": Function(_clamp, 3, 3),
    "saturate": Function(_clamp),
    "mix lerp": Function(_mix, 3, 3),
    "step": _elementary("less_equal", 2),
    "smoothstep": Function(_smoothstep, 3, 3),
    "if where ifelse": _elementary("select", 3),
    "hypot length norm": Function(_hypot, 1, math.inf),
    "dot": Function(_dot, 2, 2),
}
FUNCTIONS = {name: function for names, function in _SPELLINGS.items() for name in names.split()}
