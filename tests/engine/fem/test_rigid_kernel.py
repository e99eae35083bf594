"""The kernel and its gauge, on jagged bands like those of tracking."""

from functools import partial

import numpy as np
import pytest
import skfem
from scipy.spatial.transform import Rotation

from kvf_engine.fem.prescribed import Prescribed, normal_motion
from kvf_engine.fem.rigid import rigid_motions
from kvf_engine.fem.saddle import solve_saddle
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.surface.function import Function

pytestmark = pytest.mark.filterwarnings("error")

POSE = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()


def length(points):
    return np.linalg.norm(points, axis=1)


def capsule(points, flattening=1.0):
    return length(points * [1, 1, flattening] - np.clip(points, -0.3, 0.3) * [0, 1, 0]) - 0.55


SHAPES = {
    "ellipsoid": (lambda p: length(p * [1, 1.2, 1.4]) - 0.8, 0),
    "nearly round capsule": (partial(capsule, flattening=1.02), 0),
    "capsule": (capsule, 1),
    "torus": (lambda p: np.hypot(length(p[:, :2]) - 0.65, p[:, 2]) - 0.3, 1),
    "cylinder": (lambda p: length(p[:, :2]) - 0.6, 2),
    "plane": (lambda p: p[:, 2], 3),
    "sphere": (lambda p: length(p) - 0.7, 3),
}


def on_band(phi, count=10):
    """The cells of a lattice that the surface cuts, solved with two-point differences."""
    lattice = skfem.MeshTet.init_tensor(*[np.linspace(-1, 1, count + 1)] * 3)
    values = phi(lattice.p.T, 0.0)[lattice.t]
    band = lattice.restrict(np.flatnonzero((values.min(axis=0) < 0) & (values.max(axis=0) > 0)))
    return solve_saddle(band, partial(normal_motion, Function(phi), t=0.0))


@pytest.mark.parametrize("dimension", [2, 3])
def test_rigid_motions_are_a_drift_and_a_cross_product(dimension):
    points = np.random.default_rng(0).normal(size=(5, dimension))
    coefficients = [1, 2, 6] if dimension == 2 else [1, 2, 3, 4, 5, 6]
    spin = [0, 0, 6] if dimension == 2 else [4, 5, 6]
    expected = np.cross(spin, np.pad(points, ((0, 0), (0, 3 - dimension)))) + np.array([1, 2, 3])
    np.testing.assert_allclose(rigid_motions(points) @ coefficients, expected[:, :dimension])


@pytest.mark.parametrize("name", SHAPES)
def test_the_kernel_survives_differenced_derivatives(name, capfd):
    shape, dimension = SHAPES[name]
    # Along the axis, so that no kernel motion is left to add.
    drift = POSE[:, 2] if name == "plane" else POSE[:, 0]
    field = on_band(lambda p, t: shape((p - 0.013 - t * drift) @ POSE))
    assert len(field.kernel) == dimension
    np.testing.assert_allclose(field.values - drift, 0, atol=2e-2 if dimension else 1e-4)
    assert field.energy < 1e-5
    assert capfd.readouterr() == ("", "")


def test_each_part_has_its_own_kernel():
    def two_spheres(points, t):
        return np.minimum(length(points - 0.5 - t), length(points + 0.5 + t)) - 0.33

    field = on_band(two_spheres)
    assert len(field.kernel) == 6
    side = np.sign(field.nodes.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(field.values - side, 0, atol=1e-5)


def test_the_gauge_is_the_papers():
    """u − z ẑ is H¹-orthogonal to the kernel, here with a z ẑ that is not."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(0.3, 1.3, 9), np.linspace(0.2, 0.8, 7))
    field = solve_velocity(mesh, direction=("x", "y"), speed="x*y*sqrt(x^2 + y^2)")
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=8)
    points, weights = basis.global_coordinates().reshape(2, -1).T, basis.dx.ravel()
    x, y = np.asarray(points).T
    normal_part = np.column_stack([x * x * y, x * y * y])
    slopes = np.array([[2 * x * y, x * x], [y * y, 2 * x * y]]).transpose(2, 0, 1)
    (motion,) = field.kernel

    def with_motion(values, gradients):
        curvature = (gradients * motion.gradient(points)).sum(axis=(1, 2))
        return weights @ ((values * motion(points)).sum(axis=1) + curvature)

    assert with_motion(motion(points), motion.gradient(points)) == pytest.approx(1)
    assert abs(with_motion(normal_part, slopes)) > 0.1
    ours = with_motion(field(points), field.gradient(points))
    assert ours == pytest.approx(with_motion(normal_part, slopes), abs=1e-10)


def test_parts_that_touch_at_a_vertex_are_solved_apart():
    grid = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, 5)] * 2)
    data = {"direction": (1, 0), "speed": "sin(2*x + y)"}
    both = solve_velocity(grid.restrict(lambda x: x[0] * x[1] > 0), **data)
    alone = solve_velocity(grid.restrict(lambda x: (x[0] > 0) & (x[1] > 0)), **data)
    points = np.random.default_rng(0).uniform(0.01, 1, (20, 2))
    assert len(both.kernel) == 2
    np.testing.assert_allclose(both(points), alone(points), atol=1e-12)


def test_a_lone_cell_has_a_discrete_kernel():
    """Four multipliers cannot see six rigid motions."""
    cell = skfem.MeshTet.init_refdom().translated([1, 1, 1])
    field = solve_velocity(cell, "(x - t)^2 + 2*y^2 + 3*z^2", degree=1)
    assert len(field.kernel) == 2
    assert field.energy < 1e-14
    assert np.abs(field.values).max() < 2


@pytest.mark.parametrize(("edge", "expected"), [(0.5, [1, 0]), (2.0, [0, 0])])
def test_nothing_is_prescribed_where_the_direction_is_zero(edge, expected):
    def prescription(points):
        given = 1.0 * (points[:, 0] > edge)
        zeros = np.zeros((len(points), 2, 2))
        return Prescribed(np.outer(given, [1, 0]), given, zeros, zeros[:, 0])

    field = solve_saddle(skfem.MeshTri().refined(3), prescription)
    np.testing.assert_allclose(field.values - expected, 0, atol=1e-9)
