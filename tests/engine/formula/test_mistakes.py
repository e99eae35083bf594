"""Any text gives a value or our own error, and the error says where and why."""

import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FORMULA_LENGTH, MAX_FORMULA_NESTING
from kvf_engine.surface.formula import Formula

POINTS = np.array([[0.0, 0.0, 0.0], [0.3, -0.7, 1.2]])
PARAMETERS = {"radius": 1.0, "a": 0.0, "b": 2.0, "ab": 3.0, "bx": 4.0}


# ‸ stands before the character that the message must point at.
@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("1/2‸x", "ambiguous. Write 1/(2*x) or (1/2)*x"),
        ("1/2 ‸x", "ambiguous"),
        ("y/-2‸(x+1)", "ambiguous"),
        ("y/x‸z", "ambiguous"),
        ("x^2 - 0‸,5", "decimals with a point"),
        ("(x - 0‸,5)^2", "decimals with a point"),
        ("x^0‸,5", "decimals with a point"),
        ("sin(0‸,5x)", "decimals with a point"),
        ("max(x, 0‸,5y)", "decimals with a point"),
        ("max(x,0‸,5)", "decimals with a point"),
        ("x^1/‸2", "Write x^(1/2) or x/2"),
        ("‸log2x", "ambiguous"),
        ("x‸|y > 0|z", "ambiguous"),
        (r"‸\sqrt[4]{x}", "as a power"),
        (r"\left‸\{x<0:1,y\right\}", "piecewise"),
        ("x ‸/* y", "never closed"),
        ("e^2‸x", "Write e^(2*x) or e^2*x"),
        ("e^-x‸y", "ambiguous"),
        ("sin x/‸2", "Write sin(x/2) or sin(x)/2"),
        ("sin 2*‸x", "ambiguous"),
        ("sin x ‸y", "ambiguous"),
        ("sin^‸-1 x", "ambiguous"),
        ("√2‸x", "Write sqrt(2*x) or sqrt(2)*x"),
        ("√‸x² + y²", "Write sqrt(x² + ...) or"),
        ("|2|x‸|-1|", "ambiguous"),
        ("x ‸// 2", "ambiguous"),
        ("‸abx", "ambiguous"),
        ("d = x; d ‸= min(d, y)", "ambiguous"),
        ("‸x2 + y2", "Did you mean x^2"),
        ("(x + 1)‸2", "operator is missing"),
        ("x + 1 ‸000", "operator is missing"),
        ("x + 1.2‸.3", "operator is missing"),
        ("x + 2‸½", "operator is missing"),
        ("x - ‸raduis", "Did you mean radius?"),
        ("‸sqr(x)", "Did you mean sqrt?"),
        ("x - ‸B", "Did you mean b?"),
        ("x - ‸w", "as a parameter"),
        ("‸voronoi(x, y)", "unknown function"),
        ("‸clamp(x, 1)", "takes 3 arguments, not 2"),
        ("x + ‸sin", "needs an argument"),
        ("‸(x + 1", "never closed"),
        ("x + 1‸)", "closes nothing"),
        ("(x + 1‸]", "does not match"),
        ("x +‸", "missing after +"),
        ("f =‸", "missing after ="),
        ("x + ‸* y", "not expected after +"),
        ("x‸!", "no meaning"),
        ("‸x^2; y", "only the last statement"),
        ("‸x = 1; y", "a variable already"),
        ("‸b = 1; y", "a parameter already"),
        ("‸x < 1 and y < 1", "not a surface"),
        ("‸p - 1", "vector"),
        ("x + 9^‸9^9^9", "too large"),
        ("x + ‸1e999", "too large"),
        ("x + ‸sqrt(-1)", "undefined"),
        ("y + ‸x/a", "undefined"),
        ("__import__(‸'os')", "no meaning"),
        ("x‸.__class__", "not expected"),
    ],
)
def test_mistake(marked, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        Formula(marked.replace("‸", ""), PARAMETERS)
    headline, _, caret = str(caught.value).split("\n")
    assert f"column {marked.index('‸') + 1}:" in headline
    assert caret.index("^") - 4 == marked.index("‸")


def test_a_mistake_in_a_later_line_names_it():
    with pytest.raises(InputError, match="line 2, column 5: unknown name w"):
        Formula("s = x\r\ns + w")


@pytest.mark.parametrize(
    ("text", "parameters", "cause"),
    [
        (" ; # nothing", {}, "empty"),
        ("t - 1", {}, "no x, y or z"),
        (3, {}, "must be text"),
        ("x", [1], "names to numbers"),
        ("x", {"t": 1}, "is a variable"),
        ("x", {"a b": 1}, "name"),
        ("x", {"α": 1, "alpha": 2}, "same name"),
        ("x", {"a": "1"}, "finite number"),
        ("x", {"a": True}, "finite number"),
        ("x", {"a": np.nan}, "finite number"),
        ("x", {"a": 10**400}, "finite number"),
        ("x+" * MAX_FORMULA_LENGTH + "x", {}, "the limit is"),
        ("(" * 5000 + "x" + ")" * 5000, {}, "nest more than"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusal(text, parameters, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text, parameters)


def test_z_needs_three_dimensions():
    with pytest.raises(InputError, match="uses z"):
        Formula("x + z").value(np.zeros((1, 2)), 0.0)


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("(" * MAX_FORMULA_NESTING + "x" + ")" * MAX_FORMULA_NESTING, 1),
        ("-" * 2001 + "x", -1),
        ("x" + "^1" * 2000, 1),
        ("+".join(["x"] * 2000), 2000),
        ("s = x;" + "s = s + s;" * 60 + "s", 2.0**60),  # as a tree, it would have 2^60 leaves
    ],
    ids=["brackets", "signs", "powers", "terms", "doubling"],
)
def test_depth_needs_no_recursion(text, slope):
    assert Formula(text).value_and_gradient(POINTS, 0.0)[1][1, 0] == slope


def gives_a_value(text):
    try:
        formula = Formula(text, PARAMETERS)
    except InputError:
        return False
    assert formula.value(POINTS, 0.5).shape == (2,)
    assert formula.first_derivatives(POINTS, 0.5).gradient.shape == (2, 3)
    assert formula.second_derivatives(POINTS, 0.5).hessian.shape == (2, 3, 3)
    return True


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.text(max_size=12))
def test_any_characters(text):
    gives_a_value(text)
    gives_a_value("x" + text)


PIECES = r"""x y z t p e a b s .x .xy 0 1 2 .5 1e308 + - * / ^ ** % // ( ) [ ] { } | || , ; = ==
< >= ? : ² ⁻ ₁ ½ √ π . # @ \frac \left \{ \} sin max smin if else and or dot vec2 Log length return
lambda float np. f(x)= for while break continue += ++ ! #define mat2 iTime f void"""
SEEDS = [
    "s = x ^ 2 + y ; max ( s , 0 , - z ) = 1",
    "length ( p .xy - vec2 ( 1 , t ) ) - | z | / 2",
    r"sin ^ 2 x cos y + \frac { x } { 2 } + \sqrt[3] { y }",
    "x < 0 ? smin ( x , y , 1 ) : Min [ { x , 1 } ] if ( y > 1 ) | ( z < 0 ) else t",
    "float f ( vec3 p ) { if ( p .x < 0 ) return 1 ; else p .xy *= mat2 ( t ) ; return p [ 1 ] ; }",
    "#define h( u ) u * u \n f ( s ) = h ( s ) \n x = x - t \n - f ( x ) + 1",
]


@pytest.mark.filterwarnings("error")
def test_damaged_formulas():
    chance, pieces = random.Random(0), [*PIECES.split(), "\n", ""]
    accepted = 0
    for _ in range(3000):
        words = chance.choice(SEEDS).split(" ")
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 2)] = [chance.choice(pieces)]
        accepted += gives_a_value(chance.choice(["", " "]).join(words))
    assert 100 < accepted < 2900
