"""What `solve_velocity` refuses, and what it warns of."""

from dataclasses import replace

import numpy as np
import pytest
import skfem

from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.fem.solve import solve_velocity

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
CUBE = skfem.MeshTet.init_tensor(*[np.linspace(-1, 1, 5)] * 3)
PLANE = "x + 2*y - t"


def moved(mesh, node, position):
    nodes = mesh.doflocs.copy()
    nodes[:, node] = position
    return replace(mesh, doflocs=nodes)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (moved(SQUARE, 0, SQUARE.p[:, 1]), "degenerate: .* flat"),
        (replace(CUBE, doflocs=CUBE.p * [[1], [1], [0]]), "degenerate: 384 of its cells are flat"),
        (moved(SQUARE, 3, np.nan), "degenerate: vertex 3 is not finite"),
        (moved(SQUARE, 40, [0.4, 0.1]), "degenerate: .* overlap"),
        (replace(SQUARE, t=np.hstack([SQUARE.t, SQUARE.t[:, :1]])), "degenerate: .* overlap"),
        (moved(skfem.MeshTri2(), 4, [0.9, 0.9]), "degenerate: curved cell . folds"),
        (replace(SQUARE, t=SQUARE.t[:, :0]), "no cells"),
        (replace(SQUARE, t=SQUARE.t + 1), "name vertices other than the 81"),
        (replace(SQUARE, doflocs=SQUARE.p[[0, 1, 1]]), r"points of shape \(2, n\)"),
        (SQUARE.scaled(1e-6), "unit of length"),
        (skfem.MeshQuad(), "triangles or tetrahedra"),
        ("mesh.msh", "not str"),
    ],
)
def test_bad_meshes(mesh, message):
    with pytest.raises(InputError, match=message):
        solve_velocity(mesh, PLANE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": "sqrt(x) - t"}, r"φ is not finite at \(-1, -1\)"),
        ({"phi": "1/(x^2 + y^2) - t"}, r"φ is not finite at \(0, 0\)"),
        ({"phi": lambda p, t: np.full(len(p), np.inf)}, "φ is not finite"),
        ({"phi": "x + sqrt(t)"}, "not finite"),
        ({"phi": lambda p, t: np.full(len(p), t)}, "constant"),
        ({"phi": lambda p, t: p}, "one value per point"),
        ({"phi": "x + z"}, "z"),
        ({"phi": PLANE, "t": np.nan}, "t must be a finite number"),
        ({"phi": PLANE, "degree": 4}, "degree in 2D must be .* 1 to 3"),
        ({"phi": PLANE, "degree": 3, "quadrature_order": 2}, "at least 4"),
        ({"phi": PLANE, "quadrature_order": 1000}, "quadrature_order"),
        ({}, "either phi, or both"),
        ({"phi": PLANE, "speed": 1}, "either phi, or both"),
        ({"direction": (1, 0, 0), "speed": 1}, "2 numbers or formulas"),
        ({"direction": (0, 0), "speed": 1}, "direction is zero"),
        ({"direction": lambda p: p.T, "speed": 1}, r"direction\(points\) must return shape"),
        ({"direction": (1, 0), "speed": "log(x)"}, "speed or its gradient is not finite"),
        ({"direction": (1, 0), "speed": [1]}, "speed takes numbers"),
    ],
)
def test_bad_data(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_velocity(SQUARE, **arguments)


def test_no_cubics_in_3d():
    with pytest.raises(InputError, match=r"degree in 3D must be .* 1 to 2"):
        solve_velocity(CUBE, PLANE, degree=3)


@pytest.mark.parametrize(
    ("mesh", "phi", "where"),
    [
        (SQUARE, "1.3*x^2 + y^2 - t", r"at \(0, 0\), t = 0"),
        (SQUARE, "(x - 0.31)^2 + 50*(y + 0.47)^2 - t", r"at \(0.31, -0.47\), t"),
        (SQUARE, "(x - 0.31)*(y - 0.2) - t", r"at \(0.31, 0.2\), t"),
        (SQUARE, "(x - 0.31)^4 + y^4 - t", r"at \(0.31, 0\), t"),
        (SQUARE, "(x - 1)^2 + 2*y^2 - t", r"at \(1, 0\), t"),
        (SQUARE, "sqrt((x - 0.31)^2 + 2*(y - 0.1)^2) - t", r"at \(0.31, 0.1\), t"),
        (SQUARE, lambda p, t: np.hypot(p[:, 0], 9 * p[:, 1]) - t, r"at \(0, 0\), t"),
        (SQUARE, "(x - 0.31)^3 - t", r"at \(0.31, .* and elsewhere"),
        (SQUARE, "max(x, 0.5)^2 - t", "and elsewhere"),
        (CUBE, "(x - 0.1)^2 + 2*(y - 0.2)^2 + 3*(z - 0.3)^2 - t", r"at \(0.1, 0.2, 0.3\), t"),
        (CUBE, "sqrt((x - 0.1)^2 + 2*y^2 + 3*z^2) - t", r"at \(0.1, 0, 0\), t"),
    ],
)
def test_critical_points_are_named(mesh, phi, where):
    with pytest.warns(TrackingWarning, match="∇φ vanishes.* " + where) as caught:
        field = solve_velocity(mesh, phi, degree=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isfinite(field.values).all()


@pytest.mark.parametrize(
    "phi", ["(x - 1.01)^2 + 2*y^2", "exp(-20*((x - 1.5)^2 + 2*y^2))", "x + 0.3*sin(3*x) + y^2"]
)
def test_no_warning_without_a_critical_point(phi):
    assert np.abs(solve_velocity(SQUARE, phi).values).max() == 0
