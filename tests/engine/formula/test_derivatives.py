"""Values against numpy, and derivatives against differences and closed forms."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.surface.formula import Formula

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.random.default_rng(1).uniform(-1, 1, (30, 3))
TIME = 0.37


def smooth_minimum(a, b, k):
    share = np.clip(0.5 + 0.5 * (b - a) / k, 0, 1)
    return b + share * (a - b) - k * share * (1 - share)


def smooth_step(low, high, u):
    share = np.clip((u - low) / (high - low), 0, 1)
    return 3 * share**2 - 2 * share**3


TRUTH = {
    **{name: getattr(np, name) for name in FUNCTIONS if hasattr(np, name) and name[:3] == "arc"},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt")},
    **{name: getattr(np, name) for name in ("cbrt", "exp", "exp2", "log", "log2", "log10", "abs")},
    **{name: getattr(np, name) for name in ("sign", "floor", "ceil", "round", "trunc", "square")},
    **{name: getattr(np, name) for name in ("radians", "degrees", "power", "mod", "fmod", "clip")},
    "sec": lambda u: 1 / np.cos(u),
    "csc": lambda u: 1 / np.sin(u),
    "cot": lambda u: 1 / np.tan(u),
    "sech": lambda u: 1 / np.cosh(u),
    "csch": lambda u: 1 / np.sinh(u),
    "coth": lambda u: 1 / np.tanh(u),
    "fract": lambda u: u - np.floor(u),
    "step": lambda edge, u: 1.0 * (u >= edge),
    "mix": lambda a, b, share: a * (1 - share) + b * share,
    "smoothstep": smooth_step,
    "smin": smooth_minimum,
    "smax": lambda a, b, k: -smooth_minimum(-a, -b, k),
}


def differences(function, points, step=1e-6):
    """The derivatives along the axes and in time, on a new last axis."""
    slopes = [
        function(points + shift[:-1], TIME + shift[-1])
        - function(points - shift[:-1], TIME - shift[-1])
        for shift in step * np.eye(points.shape[1] + 1)
    ]
    return np.stack(slopes, axis=-1) / (2 * step)


def assert_close(actual, expected, tolerance):
    scale = 1 + np.abs(expected).max()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale, equal_nan=False)


def check(formula, truth, points=POINTS):
    """`truth` is a function of the coordinates and t."""

    def values(points, t):
        return truth(*points.T, t)

    first = formula.first_derivatives(points, TIME)
    assert_close(first.value, values(points, TIME), 1e-12)
    assert_close(np.column_stack(first[1:]), differences(values, points), 1e-5)
    np.testing.assert_array_equal(formula.value(points, TIME), first.value)
    np.testing.assert_array_equal(formula.value_and_gradient(points, TIME)[1], first.gradient)
    expected = differences(lambda *at: formula.value_and_gradient(*at)[1], points)
    assert_close(np.dstack(formula.second_derivatives(points, TIME)), expected, 1e-5)


@pytest.mark.parametrize("name", TRUTH)
def test_function(name):
    count = FUNCTIONS[name].fewest
    shift = 1.5 if name == "arccosh" else 0.5
    texts = [f"{shift} + 0.3xy + 0.1zt", "0.6 + 0.4y t - 0.2z^2", "0.8 + 0.2x z + t/4"][:count]

    def truth(x, y, z, t):
        arguments = (
            shift + 0.3 * x * y + 0.1 * z * t,
            0.6 + 0.4 * y * t - 0.2 * z**2,
            0.8 + 0.2 * x * z + t / 4,
        )
        return TRUTH[name](*arguments[:count])

    check(Formula(f"{name}({', '.join(texts)})"), truth)


# A template with the same in numpy. Each is defined everywhere, and does not grow fast.
RULES = [
    ("({} + {})", lambda a, b, c: a + b),
    ("({} − {})", lambda a, b, c: a - b),
    ("({})({})", lambda a, b, c: a * b),
    ("(-{} .* {})", lambda a, b, c: -a * b),
    ("({}/(1 + ({})²))", lambda a, b, c: a / (1 + b**2)),
    ("(sin({})^3)", lambda a, b, c: np.sin(a) ** 3),
    ("((2 + cos({}))**-2)", lambda a, b, c: (2 + np.cos(a)) ** -2),
    ("((2 + Sin[{}])^tanh({}))", lambda a, b, c: (2 + np.sin(a)) ** np.tanh(b)),
    ("(e^-({})^2)", lambda a, b, c: np.exp(-(a**2))),
    ("(|{}|)", lambda a, b, c: np.abs(a)),
    ("hypot({}, {}, 1)", lambda a, b, c: np.sqrt(a**2 + b**2 + 1)),
    ("min({}, {}, {})", lambda a, b, c: np.minimum(np.minimum(a, b), c)),
    ("np.maximum({}, {})", lambda a, b, c: np.maximum(a, b)),
    ("smin({}, {}, 0.7)", lambda a, b, c: smooth_minimum(a, b, 0.7)),
    ("if({} > 0.123, {}, {})", lambda a, b, c: np.where(a > 0.123, b, c)),
]
LEAVES = st.sampled_from(
    [(name, lambda *at, axis=axis: at[axis]) for axis, name in enumerate("xyzt")]
    + [(f"({number})", lambda *at, number=number: number) for number in (0.0, 1.0, -1.0, 2.5)]
)


def compose(rule, *operands):
    text = rule[0].format(*(text for text, _ in operands))
    return text, lambda *at: rule[1](*(truth(*at) for _, truth in operands))


def composites(operands):
    return st.builds(compose, st.sampled_from(RULES), operands, operands, operands)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(composites(st.recursive(LEAVES, composites, max_leaves=12)))
def test_random_formulas(case):
    text, truth = case
    check(Formula(f"{text} + 0x"), lambda x, *rest: truth(x, *rest) + 0 * x)


def test_two_dimensions():
    formula = Formula("x^3 y - sin(t y)")
    check(formula, lambda x, y, t: x**3 * y - np.sin(t * y), POINTS[:, :2])
    check(formula, lambda x, y, z, t: x**3 * y - np.sin(t * y))


BOX = "q = abs(p) - 1; length(max(q, 0)) + min(max(q.x, q.y, q.z), 0)"


@pytest.mark.parametrize(
    ("text", "point", "gradient", "hessian_diagonal"),
    [
        ("sqrt(max(x,0)^2 + max(y,0)^2)", [-1, -1, 0], [0, 0, 0], [0, 0, 0]),
        ("sqrt(max(x,0)^2 + max(y,0)^2)", [2, -1, 0], [1, 0, 0], [0, 0, 0]),
        (BOX, [0.5, 0.2, 0.1], [1, 0, 0], [0, 0, 0]),
        (BOX, [0.5, -1, 0.1], [0, -1, 0], [0, 0, 0]),
        ("min(x, 0) + max(x, 0)", [0, 0, 0], [1, 0, 0], [0, 0, 0]),
        ("r = sqrt(x^2+y^2+z^2); max(0, 1 - r^2)^3", [0, 0, 0], [0, 0, 0], [-6, -6, -6]),
        ("r = sqrt(x^2+y^2+z^2); max(0, 1 - r^2)^3", [2, 0, 0], [0, 0, 0], [0, 0, 0]),
        ("hypot(x, y)^4 + hypot(x, y)^3 + z", [0, 0, 0], [0, 0, 1], [0, 0, 0]),
        ("max(0, x)^1.5 + y", [-1, 0, 0], [0, 1, 0], [0, 0, 0]),
        ("|x|^2.5 + |y|^2", [0, 0, 0], [0, 0, 0], [0, 2, 0]),
        ("if(x > 0, sqrt(x) + ln(x t), x^2)", [-1, 0, 0], [-2, 0, 0], [2, 0, 0]),
        ("if(x > 0, y/x, y)", [0, 1, 0], [0, 1, 0], [0, 0, 0]),
        ("if(t > 1, x sqrt(t - 1), x)", [1, 1, 0], [1, 0, 0], [0, 0, 0]),
        ("min(1, 1/(x^2 + y^2)) + z", [0, 0, 0], [0, 0, 1], [0, 0, 0]),
        ("y + 1/(1 + exp(1000x))", [1, 0, 0], [0, 1, 0], [0, 0, 0]),
        ("x^3 + y^-2 + z^101", [-2, -1, -1], [12, 2, 101], [-12, 6, -10100]),
        ("smin(x, y, 0.5)", [1, 1, 0], [0.5, 0.5, 0], [-1, -1, 0]),
        ("smin(x, y, max(t - 1, 0))", [1, 2, 0], [1, 0, 0], [0, 0, 0]),
    ],
)
def test_derivatives_are_right_where_the_chain_rule_meets_infinity(
    text, point, gradient, hessian_diagonal
):
    formula, points = Formula(text), np.array([point, [0.3, 0.4, 0.5]], dtype=float)
    first, second = (
        formula.first_derivatives(points, TIME),
        formula.second_derivatives(points, TIME),
    )
    assert_close(first.gradient[0], gradient, 1e-12)
    assert_close(second.hessian[0].diagonal(), hessian_diagonal, 1e-9)
    assert np.isfinite(second.hessian[0]).all()
    assert first.rate[0] == 0
    assert not second.rate_gradient[0].any()


def test_where_phi_is_undefined_so_are_its_derivatives():
    formula, points = Formula("ln x + y"), np.array([[-1.0, 0.0], [2.0, 0.0]])
    results = *formula.first_derivatives(points, 0.0), *formula.second_derivatives(points, 0.0)
    for result in results:
        assert np.isnan(result[0]).all()
        assert np.isfinite(result[1]).all()


def test_a_branch_that_the_parameters_rule_out_may_be_undefined():
    formula = Formula("if(a > 0, x/a + 1/a, x)", {"a": 0})
    np.testing.assert_array_equal(formula.value(POINTS, 0.0), POINTS[:, 0])


@pytest.mark.parametrize("count", [0, 1, 100_003])
def test_any_number_of_points(count):
    points = np.random.default_rng(2).normal(size=(count, 3))
    before = points.copy()
    value, gradient = Formula("x y + z").value_and_gradient(points, 0.0)
    np.testing.assert_array_equal(points, before)
    np.testing.assert_array_equal(value, points[:, 0] * points[:, 1] + points[:, 2])
    np.testing.assert_array_equal(gradient, np.c_[points[:, 1::-1], np.ones(count)])


def test_a_pickled_formula_works_without_the_parser():
    formula = Formula("a x^2", {"a": 3})
    formula.value(POINTS, 0.0)
    assert pickle.loads(pickle.dumps(formula)) == formula
    script = (
        "import pickle, sys, numpy; sys.modules['lark'] = None; "
        "print(pickle.load(sys.stdin.buffer).value(numpy.full((1, 2), 2.0), 0.0))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=pickle.dumps(formula), timeout=60
    )
    assert printed.strip() == b"[12.]"
