"""What Desmos reads otherwise is read as it always was, with a warning."""

import numpy as np
import pytest

import kvf_engine as kvf


@pytest.mark.parametrize(
    ("formula", "doubt"),
    [
        (r"z=\log\left(x\right)", "natural logarithm"),
        (r"r=\sin\left(z\right)+2", "For a radius"),
        (r"z=2\frac{1}{2}x", "as a factor"),
        (r"z=x^2\frac{1}{2}", None),
        (r"z=\ln\left(x\right)", None),
        (r"z=\log x", "natural logarithm"),
        ("a = 2\nr = a + max(z, 0) # a cup", "For a radius"),
        (r"x^2 + y^2 = 1 # was 2\frac{1}{2}", None),
        ("ring = hypot(X, Y) - 1\nr = ring^2 + z^2 - .1", None),
        (r"r=2+\operatorname{abs}\left(z\right)", "For a radius"),
        ("amp = 2\nr = amp + z", "For a radius"),
        (r"z=\log(x, 10)", None),
        (r"z=\log(sin(x)+2,10)", None),
        (r"z=\log_{10}(x) + log(y)", None),
        (r"z=\log(max(x, 1))", "natural logarithm"),
        ("r=1; r == z", None),
        ("r=1; r = z", None),
        ("r = 2+sin z;", "For a radius"),
        ("ρ=2+sin z", "For a radius"),
        (r"\rho=2+\sin z", "For a radius"),
        ("r = 2x + z", None),
        ("r = 1\nx + z - r", None),
    ],
)
def test_a_spelling_is_doubted(formula, doubt):
    found = kvf.Formula(formula).doubts
    assert doubt in found[0] if doubt else found == ()


@pytest.mark.parametrize("kind", [str, kvf.Formula])
def test_the_doubt_reaches_the_result(kind):
    with pytest.warns(kvf.TrackingWarning, match="as a factor"):
        result = kvf.track(kind(r"x^2 + y^2 = 2\frac{1}{2}"), 10, [0, 1], workers=1)
    assert np.linalg.norm(result.positions, axis=2) == pytest.approx(1)
