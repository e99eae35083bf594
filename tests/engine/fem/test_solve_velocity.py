"""`solve_velocity` against solutions that are known by other means."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

import kvf_engine as kvf

pytestmark = pytest.mark.filterwarnings("error")

REFERENCE = Path(__file__).parents[2] / "reference" / "deforming_ellipse.json"


def box(dimension, count, low=0.3, high=1.3):
    kind = skfem.MeshTri if dimension == 2 else skfem.MeshTet
    return kind.init_tensor(*[np.linspace(low, high, count + 1)] * dimension)


def frame(count):
    """The paper's box without its square."""
    mesh = box(2, count, -4 / 3, 4 / 3)
    return mesh.remove_elements(mesh.elements_satisfying(lambda x: abs(x).max(axis=0) < 0.4))


def deforming(points, t):
    x, y = points.T
    biconcave = (0.95**2 + x**2 + y**2) ** 3 - 8 * 0.95**2 * x**2 - 0.96**4
    return t * biconcave + (1 - t) * (1.3 * x**2 + y**2 - 1)


def test_a_callable_agrees_with_ngsolve():
    peer = json.loads(REFERENCE.read_text())["square"]
    field = kvf.solve_velocity(frame(40), deforming, 0.0, degree=2)
    assert field.energy == pytest.approx(peer["energy"], rel=1e-4)
    assert field.multiplier_norm == pytest.approx(peer["multiplier_h1_norm"], rel=1e-4)
    np.testing.assert_allclose(field(peer["points"]), peer["velocity"], atol=2e-3)
    assert field.kernel == ()


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)])
@pytest.mark.parametrize("profile", [np.positive, np.sqrt, np.log])
def test_a_callable_in_rigid_motion_is_recovered(dimension, degree, profile):
    random = np.random.default_rng(dimension + degree)
    drift, spin = random.normal(size=(2, 3))
    if dimension == 2:
        drift[2] = spin[0] = spin[1] = 0

    def in_space(points):
        return np.pad(points, ((0, 0), (0, 3 - dimension)))

    def phi(points, t):
        body = Rotation.from_rotvec(-t * spin).apply(in_space(points) - t * drift)
        return profile(body**2 @ [2.0, 1.0, 0.5])

    field = kvf.solve_velocity(box(dimension, 8 if dimension == 2 else 2), phi, 0.0, degree)
    truth = drift + np.cross(spin, in_space(field.nodes))
    np.testing.assert_allclose(field.values, truth[:, :dimension], rtol=0, atol=1e-9)
    assert field.multiplier_norm < 1e-9
    assert 0 <= field.energy < 1e-16


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("factor", [1e-8, -1e8])
def test_rigid_motion_is_recovered_in_any_unit_and_for_any_multiple_of_phi(unit, factor):
    def phi(points, t):
        x, y = points.T / unit
        return factor * np.hypot(x - np.sin(40 * t) / 40, y / 2)

    field = kvf.solve_velocity(frame(10).scaled(unit), phi, 0.0)
    np.testing.assert_allclose(field.values / unit - [1, 0], 0, atol=1e-8)


def test_a_mesh_far_from_the_origin():
    mesh = frame(10).translated([5e6, 0])
    field = kvf.solve_velocity(mesh, "(x - 5000000 - t)^2 + y^2/2", 0.0)
    np.testing.assert_allclose(field([[5e6 + 1, 0.5]]), [[1, 0]], atol=1e-7)


def test_a_callable_that_refuses_points_a_little_outside_the_mesh():
    ticks = np.linspace(0.29, 1.31, 2)
    product = RegularGridInterpolator((ticks, ticks), np.outer(ticks, ticks))
    field = kvf.solve_velocity(box(2, 4), lambda p, t: product(p) - t * p[:, 1], 0.0, 1)
    np.testing.assert_allclose(field.values - [1, 0], 0, atol=1e-7)


def test_a_callable_whose_time_starts_at_t():
    def phi(points, t):
        return (points[:, 0] - np.sqrt(t) ** 2) ** 2 + points[:, 1] ** 2 / 2

    np.testing.assert_allclose(kvf.solve_velocity(box(2, 4), phi).values - [1, 0], 0, atol=1e-3)


@pytest.mark.parametrize(("degree", "counts"), [(1, (4, 8)), (2, (3, 6))])
def test_order_in_3d(degree, counts):
    """The paper's synthetic solution, extended along z: u = (−y sin x, sin 1 − cos x, 0)."""
    points = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))
    x, y, _ = points.T
    truth = np.zeros((len(points), 3, 3))
    truth[:, 0, 0], truth[:, 0, 1], truth[:, 1, 0] = -y * np.cos(x), -np.sin(x), np.sin(x)
    errors = []
    for count in counts:
        mesh = box(3, count, -1, 1)
        field = kvf.solve_velocity(mesh, degree=degree, direction=(1, 0, 0), speed="-y*sin(x)")
        errors.append(np.linalg.norm(field.gradient(points) - truth))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree, abs=0.15)
    np.testing.assert_allclose(field(points)[:, 1], np.sin(1) - np.cos(x), atol=0.05)


def test_general_data_in_every_spelling_is_the_level_set_problem():
    mesh = box(2, 5)
    expected = kvf.solve_velocity(mesh, "x^2 + 2*y^2 - t*x*y").values
    spellings = [
        (("2*x", "4*y"), "x*y/sqrt(4*x^2 + 16*y^2)"),
        (lambda p: p * [1, 2], lambda p: p.prod(axis=1) / np.linalg.norm(p * [2, 4], axis=1)),
        ((1, lambda p: 2 * p[:, 1] / p[:, 0]), "x*y/sqrt(4*x^2 + 16*y^2)"),
    ]
    for direction, speed in spellings:
        field = kvf.solve_velocity(mesh, direction=direction, speed=speed)
        np.testing.assert_allclose(field.values, expected, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_numbering_of_the_mesh_does_not_matter(degree):
    mesh, random = frame(10), np.random.default_rng(1)
    spare = np.hstack([[[9.0], [9.0]], mesh.p])
    shuffled = skfem.MeshTri(spare, random.permuted(mesh.t + 1, axis=0), sort_t=False)
    points = mesh.p.T[mesh.t].mean(axis=0)
    first, second = (kvf.solve_velocity(m, deforming, 0.0, degree) for m in (mesh, shuffled))
    np.testing.assert_allclose(first(points), second(points), atol=1e-8)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("degree", [1, 2])
def test_curved_meshes_keep_rigid_motions(dimension, degree):
    straight = box(dimension, 3)
    curved = (skfem.MeshTri2 if dimension == 2 else skfem.MeshTet2).from_mesh(straight)
    curved = replace(curved, doflocs=curved.p + 0.05 * np.sin(4 * curved.p[::-1]))
    phi = "(x - t)^2 + 2*y^2" + " + 3*z^2" * (dimension == 3)
    field = kvf.solve_velocity(curved, phi, 0.0, degree)
    np.testing.assert_allclose(field(curved.p.T) - np.eye(dimension)[0], 0, atol=1e-9)


def test_a_higher_quadrature_order_converges():
    mesh = box(3, 2)
    phi = "x^2 + 2*y^2 + 3*z^2 - t*sin(3*x)"
    low, high, exact = (
        kvf.solve_velocity(mesh, phi, degree=1, quadrature_order=order).energy
        for order in (2, 8, 16)
    )
    assert abs(high - exact) < 1e-3 * abs(low - exact)
