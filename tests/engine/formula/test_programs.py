"""Formulas of several statements, as shaders and MathMod have them, against the same in numpy."""

import re

import numpy as np
import pytest
from numpy import cos, sin, sqrt

from kvf_engine import Formula, InputError

POINTS = np.random.default_rng(0).uniform(-1.5, 1.5, (60, 3))
x, y, z = POINTS.T
t = 0.3


def length(*parts):
    return sqrt(sum(part**2 for part in parts))


def folded():
    """A point leaves the loop when it is far, and skips every second scaling."""
    values = []
    for point in POINTS:
        scale = 1.0
        for i in range(5):
            point = abs(point) - 0.4
            if point @ point > 3:
                break
            if i % 2 == 0:
                point, scale = 1.5 * point, 1.5 * scale
        values.append(length(*point) / scale - 0.1)
    return values


WHOLE_SHADER = """
#version 300 es
precision highp float;
uniform float iTime;
#define R 0.4
#define T (iTime*2.)
#define rot(a) mat2(cos(a), -sin(a), sin(a), cos(a))
#define SCREEN iResolution.xy
const vec3 OFFSET = vec3(0.1, 0, 0);
float glow = 0.;
struct Hit { float d; int id; };

float smin(float a, float b, float k) { // not the built-in (k = 1)
    return -log(exp(-k*a) + exp(-k*b))/k;
}
float sdTorus( in vec3 p, vec2 t )
{
    return length( vec2(length(p.xz)-t.x,p.y) )-t.y;
}
float map(vec3 pos) {
    float ball = distance(pos, OFFSET) - R;
    pos.xy *= rot(T + 1.);
    glow += 1.;
    return smin(ball, sdTorus(pos, vec2(1.0,0.2)), 8.) * glow;
}
vec3 normal(vec3 p) { vec2 e = vec2(1e-3, 0); return normalize(vec3(map(p + e.xyy))); }
void mainImage(out vec4 fragColor, in vec2 fragCoord) {
    for (int i = 0; i < 99 && !done; ++i) { if (hit || far) break; }
    fragColor.rgb = texture(iChannel0, fragCoord / SCREEN).rgb;
}
"""
C, S = cos(2 * t + 1), sin(2 * t + 1)
RING = length(length(C * x - S * y, z) - 1, S * x + C * y) - 0.2
BLEND = -np.log(np.exp(-8 * (length(x - 0.1, y, z) - 0.4)) + np.exp(-8 * RING)) / 8

COUNTER = "float n = 0.; float bump(float by) { n += by; return by; }\n"


def shader(before, in_main):
    """φ is x + g·y, and the global g starts as 1."""
    return (
        f"float g = 1.;\n{before}\nfloat map(vec3 p) {{ return p.x + g*p.y; }}\n"
        f"void mainImage(out vec4 colour, in vec2 uv) {{ {in_main} colour = vec4(map(uv.xyy)); }}"
    )


def in_map(body, before=""):
    return f"{before}\nfloat map(vec3 p) {{ {body} }}"


CASES = [
    (
        x + 2 * t * y,
        shader("", "g = 2.*iTime;"),
        shader("vec2 h;", "h.y = iTime; g *= 2.*h.y;") + "\nmap(p)",
        "#define iTime (2.*iTime)\nfloat map(vec3 p) { return p.x + iTime*p.y; }",
        "float t; float map(vec3 p) { return p.x + t*p.y; } void main() { t = 2.*iGlobalTime; }",
        "r = x + t y; S = r(x, 2y, z, t); S(x, y, z, t)",
        "Speed = 2t; x + Speed(x, y, z, t) y",
    ),
    (
        x + y,
        shader("", "float g = 3.; g = 2.;"),
        shader("float glow;", "glow = uv.x; bool b = g == 2. || g >= 3.;"),
        shader("vec3 C[2] = vec3[2](vec3(0), vec3(1)); Light sun; vec2 m = iMouse.xy;", ""),
        "float map(vec3 p, out vec4 trap) { trap = vec4(p, 1.); return p.r + p.t; }",
        "float map(vec3 p) { return p.x + p.y; } float map(vec2 q) { return map(q.yyy); }",
        "float\nmap(vec3 p_)\n{ vec3 p = 2.*p_; return\n p_.x + p_.y; }",
        in_map("float k = 1.; { float k = 2.; p.y *= k; } return k*p.x + p.y/2.;"),
        in_map("return vec2(p).x + float(bool(3.))*reflect(p, vec3(0, 1, 0)).y*-1.F;"),
        in_map("return p.x + (vec2(1, 2) == vec2(1, 3) ? p.zz : p.yy).x;"),
        in_map("return (transpose(mat2(1, 1, 0, 0))*p.xy).x;"),
        in_map("p.x *= .5, p.y *= .5; for (int i = 0; i < 2; i++) p[i] = 2.*p[i]; return p.x+p.y;"),
        in_map("float s = 0.; for (float u = 0.; u < 1.; u += .1) s += .1; return p.x + s*p.y;"),
        in_map("for (int i = min(iFrame, 0); i < 2; i++) p.x += p.y/2.; return p.x;"),
        in_map(
            "int n = 1; return f(n)*p.x + f(1.)*p.y/2.;",
            "float f(int a) { return 1.; } float f(float a) { return 2.; }",
        ),
        in_map("return p.x + K*p.y;", "#define K 2.\n#undef K\n# define K 1."),
        in_map("\n# if 0\np.x = 9.;\n# endif\nreturn p.x + p.y;", "# define the sum here"),
        in_map(
            "return p.x + K*p.y;",
            "#if HW_PERFORMANCE == 0\n#if Q\n#endif\n#define K 2.\n#elif !defined(K)\n#define K 1."
            "\n#else\n#define K 3.\n#endif\n#ifndef K\n#define K 4.\n#endif",
        ),
        "p[0] += y; p.x",
    ),
    (
        np.where(x < 0, 2 * y, y),
        in_map("f(p); return p.y;", "void f(inout vec3 q) { if (q.x >= 0.) return; q.y *= 2.; }"),
        in_map("if (p.x < 0.) f(p.zy); return p.y;", "void f(inout vec2 q) { q.y *= 2.; }"),
        in_map(
            "float a = p.y, k = p.x < 0. ? f(a, p.y) : 0.; return a + k;",
            "float f(out float a, float b) { a = 3.*b; b = -b; return b; }",
        ),
        in_map("int i; for (i = 0; i < 2; i++) if (i > 0 && p.x >= 0.) break; return i*p.y;"),
        in_map("int n = 1; while (n < 2 && p.x < 0.) n++; return n*p.y;"),
        in_map(
            "int i; float k = 1.; for (i = 0; i < 4; i++) { if (p.x >= 0.) continue; "
            "if (k > 1.9) break; k += .5; } return k*p.y;"
        ),
    ),
    (
        length(x - t, y, z) - 1,
        "p.x -= t;\nreturn length(p) - 1.;",
        "distance(p, vec3(iTime, 0., 0.)) - 1.",
        "float ball(vec3 q) {\n  q.x = q.x - iTime;\n  return length(q) - 1.;\n}",
        "float f(vec3 p, float t) { return length(p - vec3(t, 0, 0)) - 1.; }",
        "float f(float x, float y, float z) { return hypot(x - time, y, z) - 1.; }",
        "float r(); float r() { return 1.; } float f(vec3 p) { p[0]; }\nhypot(x-t, y, z) - r()",
        "float a = 1., b, c = t; b += a; return length(p - vec3(c, 0, 0)) - b;",
        "float x = p.x - t, t = 1.; return length(vec3(x, p.yz)) - t + p.x - x - iTime;",
        "sqrt((p[0] - t)^2 + p[1]^2 + p[2]^2) - 1",
        "float s = 0.; p.x -= t; for (int i = 0; i < 3; i++) s += p[i]*p[i]; return sqrt(s) - 1.;",
        "1./inversesqrt(dot(p, p) - 2.*p.x*t + t*t) - 1.",
    ),
    (
        np.where(x < 0, y, np.where(z < 0, 2 * y, 3 * y)),
        "if (p.x < 0.) return p.y;\nif (p.z < 0.) return 2.*p.y;\nreturn 3.*p.y;",
        "if (x < 0) { return y; } else if (z < 0) { return 2y; } else { return 3y; }",
        "float k = 1.; if (!(x < 0.)) { float j = 2.; if (z >= 0.) j++; k = j; } return k*y;",
        "if (x >= 0.)\n  p.y *= z < 0. ? 2. : 3.;\nelse;\nreturn p.y;",
        "float f(vec3 p) { for (int i = 0; i < 3; i += 2) if (p[i] < 0.) return p.y*float(1+i/2);"
        "return 3.*p.y; }",
    ),
    (
        folded(),
        """float s = 1.;
        for (int i = 0; i < 5; i++) {
            p = abs(p) - .4;
            if (dot(p, p) > 3.) break;
            if (i % 2 == 1) continue;
            p *= 1.5; s *= 1.5;
        }
        return length(p)/s - .1;""",
    ),
    (
        x + 2 * y,
        "float s = 0.; for (int i = 0; i < 4; i++) s += float(i/2); return x + s*y;",
        "int n = 5; n /= 2; return x + n*y;",
        "int n = -4; if (x > 9.) n = 0; return x + abs(n - 1)/2*y;",
        "int next(int n) { return n + 1; } int low(int n) { return n/2; }\nx + low(next(9)/2)*y",
        "float mid(float a) { return a/2; } int n = 3; float m = n; return x + (mid(n) + m/6)*y;",
        "int n = 1; return x + (n/2. + float(n)/2 + 1/2 + int(1.5)/2 + .5)*y;",
        "bool wide = true; float r = 3., u = 3.; wide = true; if (wide != false) y *= 2.; x + y",
        "x + 2||y| - 0|*sign(y) # a float, or a void",
    ),
    (
        x + y,
        "int i = 2; return p.x * --i + y;",
        "let i = 2; x * --i + y",
        "let i = 0\ni++\ni x + y",
        "let i = 2\nlet j = i--\ni x + j y/2",
        "let i = 2\ns = x\n--i\ns + i y",
        "float a = x; float b = a++\n  + y; return b;",
        "p.x++\ns = p.x\n--p.y\ns + p.y",
        "float a = x, b = 2.\n--b\na + b y",
        "let i = 0; let j = ++i; i x + j y",
        "let k = 1; if (x < 0) { let k = 5; k++; } x + k y",
        "float a = 2.; float b = --a; return a*x + b*y;",
        "float a = 0.; float b = a++; return a*x + (b + 1.)*y;",
        "float f(vec3 p) { int i = 1; return i++ * p.x + (i - 1)*p.y; }",
        "float f(vec3 p) { float a = 2.; --a; return a*p.x + p.y; }",
        "float f(float a) { return a++; } float g(float a) { return ++a; }\nf(x) + g(y) - 1",
        "float a = x; float b = a-- + y; return b + a - x + 1.;",
        "float a = x; float b = a---y; return b + 2.*y + a - x + 1.;",
        "p.x++; --p[1]; ++p.xy; return --p.x + p[1]-- - 1.;",
        "#define LESS(a) --(a)\nfloat k = 3.; (k)--; return LESS(k)*x + y;",
        "int n = 3; float s = 0.; while (n-- > 0) s++; return (s - 2.)*x - n*y;",
        "int i = 0; i++; return x + (++i + 1)/2*y;",
        "s = 0; for (i = 0; i < 2; ++i) s++; --s; s x + y",
    ),
    (
        x + 1,
        "f(u) = u--1 # a float value\nf(x)",
        "f(u) = --u--1 /* a float value */\nf(x)",
        "a = 1; x * --a--a",
        "const a = 1; x * --a + a",
        "let a = 1; x--a",
        "a = 1; x--\na",
        "a = 1; x\n--a\n",
        "let f = lambda x, y: x + 1; f",
        "float a = 1.; return x--a;",
        "float a = 1.; return x---a + 2.;",
        "float a = 1.; return - -a*p.x--1.;",
        "float a = 1.; return abs(a)-- -x + 2.*x;",
        "x + 1 + 0||y| - 0| /* a float */",
        "x + 1 + 0||y| - 0| // the float",
        "x + 1 + 0||y| - 0| % the float",
        "% a float\nx + 1 + 0||y| - 0|",
    ),
    (
        np.where(x < 0, y, 0),
        COUNTER + "float a = x < 0. ? bump(y) : 5.; return n;",
        COUNTER + "float a = x >= 0. ? 5. : bump(y); return n;",
        COUNTER + "float a = bump(y) if x < 0. else 5.; return n;",
        COUNTER + "return x >= 0. ? 0.*bump(1.) : n + y;",
        COUNTER + "bool b = x < 0. && bump(y) > 0.; return n;",
        COUNTER + "bool b = x >= 0. || bump(y) > 0.; return n;",
        COUNTER + "bool b = x >= 0. || x < 9. && bump(y) > 9. && bump(1.) > 0.; return n;",
        COUNTER + "if (x < 0. && bump(1.) > 0.) return n*y; return n;",
        COUNTER + "bool b = false && bump(1.) > 0.; if (x < 0.) b = true && bump(y) > 0.; n",
        COUNTER + "float f(float u) { return u < 9. ? bump(u) : bump(7.); }\n"
        "float a = x < 0. ? f(y) : 0.; return n;",
        "float f(vec3 p) { int i = 0; float a = p.x < 0. ? i++ : 3.; return i*p.y; }",
        "float two() { int i = 0; while (i < 2) i++; return i; }\nx < 0. ? two()*y/2. : 0.",
        "vec2 q = vec2(0); float set() { q.y = y; return 0.; } if (x < 0.) q.x = set(); q.y",
    ),
    (BLEND, WHOLE_SHADER),
    (x + 3 * y, "(mat2(1., 2., 3., 4.)*p.xy).x", "(p.xy*(2.*mat2(.5, 1.5, 0., 0.))).x"),
    (7 * x + 15 * y, "mat2 m = mat2(1, 2, 3, 4); (m*m*mat2(1)*p.xy).x"),
    (x - y, "cross(p, vec3(1)).z", "vec4 q = vec4(p, -y); q.x + q.w"),
    (x / length(x, y, z), "normalize(p).x"),
    (
        (x - t) ** 2 + 2 * y**2 - 1,
        "sq(a) = a*a\nsq(x - t) + 2 sq(y) - 1",
        "sq(x) = x^2; sq(x - t) + 2sq(y) = 1",
        "sq[u_] := u^2; sq[x - t] + 2 sq[y] == 1",
        "sq = @(u) u.^2; sq(x - t) + 2*sq(y) - 1",
        "f(x, y) = x^2 + 2y^2\nf(x - t, y) = 1",
        "f(x, y) = (x - t)^2 + 2y^2\nf(x, y) = 1",
        "Egg = x^2 + 2*y^2 - 1; Egg(x - t, y, z, t)",
    ),
    ((x + y) * (z + 1), "g(x, y) = x + y; g(z + 1)", "distance = x + y; distance(z + 1)"),
    (
        1 - (x - t) ** 2 - y**2,
        "x = x - t\n-(x^2 + y^2) + 1",
        "x = x - t\n  - x^2\n  - y^2 + 1",
        "x = x - t\n-dot(p.xy, p.xy) + 1",
        "s = (x - t)^2 + y^2\n-s + 1",
        "s = (x - t)^2\n  - (-y^2)\n-s = -1",
        "s = (x - t)^2; s = s + y^2\n-s + 1",
        "sq(u) = u^2\n-sq(x - t) - sq(y) + 1",
        "p.x -= t\n-dot(p.xy, p.xy) + 1",
        "phi = 1\n-(x - t)^2\n-y^2",
        "s = 1\n-(x - t)^2\ns - y^2",
        "1\n-(x - t)^2\n-y^2",
    ),
    (z - x**2 + z**3, "z = x^2\n-z^3"),
    (x - x**3 - y + x * y, "x = x^3 + y\n    - x y"),
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [pytest.param(text, expected, id=text[:60]) for expected, *texts in CASES for text in texts],
)
def test_program(text, expected):
    formula = Formula(text)
    value, gradient = formula.value_and_gradient(POINTS, t)
    np.testing.assert_allclose(value, expected, rtol=1e-12, atol=1e-13)
    ahead, behind = (formula.value(POINTS + step, t) for step in (1e-7, -1e-7))
    np.testing.assert_allclose(gradient.sum(axis=1), (ahead - behind) / 2e-7, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "dimension"),
    [("float f(vec2 p) { return length(p) - 1.; }", 2), ("f(z) = z^2; f(x) + f(y) = 1", 2)],
)
def test_dimension(text, dimension):
    assert Formula(text).dimension() == dimension


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = abs(x)\n-x^2 - y^2 + 1", "line 2, column 1: this minus is ambiguous"),
        ("s = x\n-y\n-s + 1", "this minus is ambiguous"),
        ("r = 2\n-x^2 - y^2 + 1", "this minus is ambiguous"),
        (r"z=x^{2}\left\{z<1\right\}", "Desmos's restrictions"),
        ("z = x^2 {z < 1}", "Desmos's restrictions"),
        ("float a(vec3 p) { return p.x; } float b(vec3 p) { return p.y; }", "say which function"),
        ("vec2 map(vec3 p) { return p.xy; }", "like map(p).x"),
        ("float f(vec3 p) { if (p.x < 0.) return 1.; }", "does not always return"),
        ("if (x < 0.) return y;", "φ is missing"),
        ("float d = x; d -= 1.;", "φ is missing"),
        ("return x; return y;", "nothing may follow"),
        ("f(u) = f(u); f(x)", "call itself"),
        ("f(u) = u; f(x, y)", "do not fit f(u)"),
        ("f(u) = u; f + x", "needs its arguments"),
        ("void up(inout float a) { a += 1.; } up(-x); return x;", "must be a name"),
        ("void up(inout float a) { a += 1.; } return up(p.x);", "up gives no value"),
        (shader("", "if (uv.x > 0.) g = 2.;"), "φ needs g, which mainImage changes"),
        (shader("", "g = uv.x;"), "φ needs g"),
        (shader("", "g = texture(iChannel0, vec2(0)).x;"), "φ needs g"),
        (shader("", "float d = map(vec3(0)); g = 2.;"), "φ needs g"),
        (shader("void start() { g = 2.; }", "start();"), "which start changes"),
        (shader("void start(out float a) { a = 2.; }", "start(g);"), "φ needs g"),
        (shader("", "g = iMouse.x;"), "iMouse has no value"),
        (shader("const float A[2] = float[2](1., 2.);", "g = A[1];"), "arrays are not read"),
        ("float map(vec3 p) { return p.x - T; }", "unknown name T"),
        ("float map(vec3 p) { return p.x - tt; }", "unknown name tt"),
        ("float map(vec3 p, float e) { return p.x - e; }", "needs a value for e"),
        ("float map(vec3 p) { return p.x - 1/2; }", "1./2. or int(1)/2"),
        ("float map(vec3 p) { return p.x > 0. == p.y > 0. ? 1. : p.z; }", "ambiguous"),
        ("float map(vec3 p) { int i = 2; return p.x + float(i & 1); }", "on bits"),
        ("float map(vec3 p) { int i = 2; return p.x + float(i ^ 1); }", "on bits"),
        ("r = hypot(x, y); Ring = r - 1; Ring(x - t, y, z, t)", "Write r(x, y, z, t)"),
        ("h(u) = u x; g(x) = h(2); g(y)", "x would not follow"),
        (r"z = \log_{3}(x)", "log(x, 3)"),
        (r"d = 2; z = \frac{d}{dx}x^2", "derivatives"),
        (COUNTER + "vec3 a = p > 0. ? bump(1.) : 0.; n + x", "to decide whether n changes"),
        ("float d = x; d++;", "φ is missing"),
        ("float d = x; --d;", "φ is missing"),
        ("vec3 q = p; return --q.xy.x;", "-- changes a name or its components"),
        ("float d = x; for (;;) {} return d;", "does not end"),
        ("float d = x; while (d > 1.) d -= 1.; return d;", "does not end"),
        ("#define A B B\n#define B A A\nA", "expands without end"),
        ("#if A\nfloat r = 1.;\n#else\nfloat r = 2.;\n#endif\nreturn x - r;", "unknown name A"),
        ("#if 1\n#if 1\nfloat r = 1.;\n#endif\nx - r", "has no #endif"),
        ("p[x]", "index"),
        ("mat2 m = mat2(1, 2, 3, 4); dot(m[1], p.xy)", "a matrix's columns"),
        ("(mat3(1) * p.xy).x", "size of the matrix"),
        ("if (x) " * 60 + "return y; return x;", "nest more than"),
    ],
    ids=lambda value: value[:30],
)
def test_refusal(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Formula(text)
