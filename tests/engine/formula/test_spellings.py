"""Formulas as people paste them, each against the same thing written in numpy."""

import numpy as np
import pytest
from numpy import cos, exp, log, pi, sin, sqrt

from kvf_engine.errors import InputError
from kvf_engine.surface.formula import Formula

POINTS = np.random.default_rng(0).uniform(-1.5, 1.5, (40, 3))
x, y, z = POINTS.T
t = 0.3
PARAMETERS = {"R": 1.5, "r": 0.4, "a": 2, "alpha": 0.7, "r_1": 0.2, "period": 0.9}
SPHERE = x**2 + y**2 + z**2 - 1
GYROID = sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x)
TORUS = (np.hypot(x, y) - 1.5) ** 2 + z**2 - 0.4**2

CASES = [
    (
        SPHERE,
        "x^2 + y^2 + z^2 - 1",
        "x**2+y**2+z**2-1",
        "x.^2 + y.^2 + z.^2 - 1;",
        "x² + y² + z² − 1",
        "𝑥² + 𝑦² + 𝑧² ＝ 1",
        "\ufeffX^2\u00a0+ Y^2 + Z^2 == 1.",
        "x^2 + y^2 + z^2 <= 1",
        "(x^2 + y^2 + z^2 == 1)",
        "x^2 + y^2 = 1 - z^2,",
        "f(x,y,z) = x^2 + y^2 + z^2 - 1",
        "F(x, y, z; t) = x^2 + y^2 + z^2 - 1 = 0",
        "φ = xx + yy + zz - 1",
        "ϕ(x,t) := x·x + y×y + z⋅z – 1",
        "f[x_, y_, z_] := x^2 + y^2 + z^2 - 1",
        "f = @(x,y,z) x.*x + y.*y + ...\n z.*z - 1; % the unit sphere",
        "lambda x, y, z, t: x**2 + y**2 + z**2 - 1  # sphere",
        r"x^{2}+y^{2}+z^{2}=1",
        r"{\displaystyle x^{2}+y^{2}+z^{2}=1.}",
        r"$\left(x\right)^2 + y\cdot y + z^2 \le 1$",
        "x^2 +\r\n y^2\r\n + z^2\r\n - 1\r\n",
        "s = x^2 + y^2\ns + z^2 - 1",
        "s = x^2; s = s + y^2; s + z^2 = 1",
        "s = x^2 + y^2 + z^2; s = 1",
        "g(x, y) = x^2 + y^2; phi = g + z^2 - 1",
        "// ball\nfloat d = dot(p, p); /* squared */ return d - 1.0f; // done",
        "pow(x, 2.) + Power[y, 2] + np.square(z) - 1e0",
        "|p|^2 - 1",
        "np.linalg.norm([x, y, z])**2 - 1",
    ),
    (
        GYROID,
        "sin x cos y + sin y cos z + sin z cos x = 0",
        "sinxcosy + sinycosz + sinzcosx",
        "Sin[x] Cos[y] + Sin[y] Cos[z] + Sin[z] Cos[x] == 0",
        "np.sin(x)*numpy.cos(y) + math.sin(y)*Math.cos(z) + SIN(Z)COS(X)",
        r"\sin x\cos y+\sin\left(y\right)\cos{z}+\sin z\,\cos x",
        "sin x * cos y + sin y · cos z + sin z / sec x",
    ),
    (
        TORUS,
        "(√(x²+y²) − R)² + z² = r²",
        "(hypot(x, y) - R)^2 + z^2 - r^2",
        r"\left({\sqrt {x^{2}+y^{2}}}-R\right)^{2}+z^{2}=r^{2}",
        "vec2 q = vec2(length(p.xy) - R, p.z); return q.x*q.x + q.y*q.y - r*r;",
    ),
    (2 * x + 3 * x * y, "2x + 3xy", "2 x + 3 x y", "x(2 + 3y)", "(2 + 3y)(x)", "ax + 3yx"),
    (0.2 * sin(4 * x), "0.2sin(4x)", ".2 sin 4x", "2e-1sin4x", "2E−1*sin(4*x)"),
    (sin(2 * pi * x), "sin 2πx", "sin 2 pi x", "Sin[2 Pi x]", "sin(np.pi*2x)", "sin(τx)"),
    (sin(x) ** 2 * y, "sin²x * y", "sin^2(x) y", "sin(x)^2y", "y sin^2 x", "ysin(x)²"),
    (sin(x**2), "sin x^2", "sin x²"),
    (exp(-(x**2)), "e^-x^2", "E^(-x^2)", "Exp[-x^2]", "e^{-x²}", "1/e^x^2"),
    (exp(x) * sin(y), "e^x sin y", "e^xsin(y)"),
    (2 * np.e - x, "2e-x"),
    (-(x**2) * y**2, "-x^2y^2", "−x²y²", "+-(xy)^2"),
    (1 / x**2, "x^-2", "x⁻²", "1./x.^2"),
    (512 * x, "2^3^2*x"),
    (x / 2, "1/2*x", "(1/2)x", r"\frac{1}{2}x", "x ÷ 2", "x/a", "½x", "x_/2", "b_ = 2; x/b"),
    (sqrt(2) * x, "√2 x", "x√2", r"\sqrt{2}x", "√8/2*x"),
    (np.cbrt(x), "∛x", "x^(1/3)", r"x^{\frac{1}{3}}", r"\sqrt[3]{x}"),
    (np.cbrt(x) ** -2, "x^(-2/3)", "x^-(2/3)"),
    (abs(abs(x) - 1), "||x| - 1|", r"\left|\operatorname{abs}(x)-1\right|", "Abs[|x|-1]"),
    (abs(x - abs(y)), "float d = |x - |y||; return d;", "vec3 q = p; ||q.y| - q.x|"),
    (2 * abs(abs(x) - 1), "float d = 2||x| - 1|; d", "float d = 2.; d ||p.x| - 1.|"),
    (2 * abs(x) - 1, "float d = 2||x|| - 1; d", "float d = 2|||x| - 0|| - 1; d"),
    (
        np.where((x > 0) | (abs(y) > 1), x, y),
        "float d = |y| > 1. || x > 0. ? x : y; d",
        "bool u = x > 0., v = false; u || v || |y| > 1. ? x : y",
        "bool u = false, v = abs(y) > 1.; u || v || -x < 0. ? x : y",
        "float d = |y|; bool u = x > 0., v = d > 1.; u || v ? x : y // u | v",
    ),
    (2 * abs(x * y), "float d = 2|x||y|; d", "2|x||y|", "|2x| |y|", "|x(2|y|)|"),
    (log(abs(x)), "ln|x|", "log(|x|)", "Log[Abs[x]]"),
    (np.log2(x**2), "log2(x^2)", "log(x^2, 2)", "Log[2, x^2]", r"\log_{2}(x^2)", "log₂(x²)"),
    (np.arctan2(y, x), "atan2(y, x)", "atan(y, x)", "ArcTan[x, y]", "np.arctan2(y,x)"),
    (POINTS.min(axis=1), "min(x, y, z)", "Min[{x, y, z}]", "np.minimum(x, min(y,z))"),
    (np.maximum(0, 1 - x), "max(0,1-x)", "max(0, 1 - x, -5)"),
    (np.clip(x, 0, 1), "clamp(x,0,1)", "np.clip(x, 0, 1)", "saturate(x)"),
    (x + t * (y - x), "mix(x, y, t)", "lerp(x, y, T)"),
    (x % 0.9, "mod(x, period)", "x % period", "x % 0.9", "Mod[x, .9]"),
    (
        np.where((x > 0) & (x < 1), y, z),
        "if(0 < x < 1, y, z)",
        "If[x > 0 && x < 1, y, z]",
        "np.where((x > 0) & (x < 1), y, z)",
        "np.where((x <= 0) | (x >= 1), z, y)",
        "x <= 0. || x >= 1. ? z : y",
        "z if x ≤ 0 or x ≥ 1 else y",
        "z + (y - z)(x > 0)(x < 1)",
    ),
    (0.7 * x + 0.2, "αx + r₁", r"\alpha x + r_{1}", "alpha*x + r_1"),
    (z - x * y, "z = xy", "z(x, y) = xy"),
    (x * y - 1, "xy = 1", "ztrue = xy - 1"),
    (np.hypot(x, y) - z, "hypot(x, y) = z", "Hypot[x, y] = z", "s = z; length(x, y) = s"),
    (np.maximum(x, y) - 1, "max(x, y) = 1"),
    (x**2 + y**2 + z**2 - 1, "dot(p, p) = 1", "dot(p, p) = cos(0)"),
    (np.hypot(x, y) - 1 - x / 2, "hypot(x, y) = 1 + x/2"),
    (x + y, "d = x + y; step(x, y) = d", "length(x, y) = dot(p.xy, vec2(1.))"),
    (x + z, "float g() {p.x += 1.; return p.x;} h(x, y) = g(); p.x + p.z"),
    (
        x + y - z,  # these only borrow a function's name
        "floor(x, y, z) = x + y - z",
        "smin(x, y, z) = x + y - z",
        "square(x, y, t) = x + y - z",
        "d = x + y - z; length(x, y, z) = d",
    ),
    (x * z, "float g(float u) {return u;} u = z; v = g(1.); x * --u"),  # this u has no type
    (x + y, "float u = 1.; g(x, y) = u++ + x; x + u * y"),  # g is never called
    (2 * (x + 1) - y, "a(x + 1) = y"),
    (2 * x - y, "a(x) = y"),
    (1.5 - np.hypot(x, y), "R = hypot(x, y)"),
    ((x - t) ** 2, "x = x - t; x^2"),
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [pytest.param(text, expected, id=text) for expected, *texts in CASES for text in texts],
)
def test_spelling(text, expected):
    values = Formula(text, PARAMETERS).value(POINTS, t)
    np.testing.assert_allclose(values, expected, rtol=1e-12, atol=1e-13)


def test_the_users_names_come_before_the_built_in_ones():
    parameters = {"T": 2.0, "e": 0.5, "length": 3.0, "p": 7.0, "xy": 11.0, "f": 13.0}
    formula = Formula("t/T + e x + length*length(x, y) + p + xy + 2.0f", parameters)
    expected = t / 2 + 0.5 * x + 3 * np.hypot(x, y) + 7 + 11 + 26
    np.testing.assert_allclose(formula.value(POINTS, t), expected)


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("x^2 + y^2 - 1", 2),
        ("f(x, y, z) = x + y", 2),
        ("x + Z", 3),
        ("x + 0z", 3),
        ("length(p) - 1", 3),
    ],
)
def test_dimension(text, dimension):
    assert Formula(text).dimension() == dimension


@pytest.mark.parametrize("left", ["hypot(x, q)", "fmax(x, q)", "power(x, q)", "mix(x, y, q)"])
def test_an_unknown_name_on_the_left_of_an_equation_is_no_label(left):
    with pytest.raises(InputError, match="unknown name q"):
        Formula(f"{left} = z")


EITHER = (abs(x * y) > 1) | (y < 0)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("float a_ = 3.; a*x", 3 * x),
        ("float a = 3.; a_*x", 3 * x),
        ("float a = 3., a_ = 2.; a*x + a_", 3 * x + 2),
        ("float d = y; return ||if(|x||d| > 1 || d < 0, x, d)||", abs(np.where(EITHER, x, y))),
        ("float d = y; 2||((|x||d| > 1)||(d < 0) ? x : d)||", 2 * abs(np.where(EITHER, x, y))),
    ],
)
def test_plain_mathematics_may_follow_a_declaration(formula, expected):
    np.testing.assert_allclose(Formula(formula).value(POINTS, t), expected)


def test_a_shader_function_keeps_to_its_own_rules():
    with pytest.raises(InputError, match="unknown name a"):
        Formula("float map(vec3 p) { float a_ = 3.; return a*p.x; }")


@pytest.mark.parametrize(
    ("formula", "parameters"),
    [
        ("sq[a_] := a^2; sq[x] + a_ y", {"a_": 2}),
        ("f[x_, y_, a_] := x^2 + a y", {"a_": 2}),
        ("x^2 + ya_", {"a_": 2}),
        ("x^2 + λy", {"lambda_": 2}),
        ("a x^2 + a_ y", {"a": 1, "a_": 2}),
        ("x^2 + x_ y", {"x_": 2}),
        ("float a = a_ - 1.; return a*x*x + a_*y;", {"a_": 2}),
    ],
)
def test_a_parameter_may_end_in_a_blank(formula, parameters):
    np.testing.assert_allclose(Formula(formula, parameters).value(POINTS, t), x**2 + 2 * y)
