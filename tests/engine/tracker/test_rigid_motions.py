"""A rigid motion has no strain, so it must come back, up to what leaves the shape in place."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from tests.shapes import Flight, ellipsoid

TIMES = np.linspace(0, 1, 31)
BOX = np.array([[-2.5] * 3, [2.5] * 3])


def torus(p):
    return np.hypot(np.hypot(p[:, 0], p[:, 1]) - 0.8, p[:, 2]) - 0.3


CASES = {
    "ellipsoid": (ellipsoid(1, 0.7, 0.5), (1, 2, 0.5), (0.3, 0, 0.2)),
    "nearly a sphere": (ellipsoid(1, 0.95, 0.9), (1, 2, 0.5), (0.3, 0, 0.2)),
    "box": (lambda p: (np.abs(p) - [0.7, 0.5, 0.4]).max(axis=1), (0.3, 0.6, 0.2), (0.3, 0, 0.2)),
    "sphere": (ellipsoid(1, 1, 1), (0, 0, 0), (1, 0, 0.2)),
    "spheroid": (ellipsoid(0.6, 0.6, 1), (1, 1, 0), (1, 0, 0.2)),
    "torus": (torus, (1, 0, 0), (0.5, 0.2, 0.3)),
    "cylinder": (lambda p: np.hypot(p[:, 0], p[:, 1]) - 0.5, (0, 0, 0), (0.5, 0.2, 0)),
    "plane": (lambda p: p[:, 0], (0, 0, 0), (0.5, 0, 0)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_rigid_shape_is_followed(name):
    shape, spin, velocity = CASES[name]
    flight = Flight(spin, velocity, seed=len(name))
    result = kvf.track(flight.of(shape), 300, TIMES, bounds=BOX, cell_size=0.1)
    assert result.alive[-1].mean() > 0.8
    # A particle on one of the box's edges may be projected onto the next face.
    assert np.abs(flight.errors(result)).max() < (3e-3 if name == "box" else 1e-3)


@pytest.mark.parametrize("options", [{"method": "saddle"}, {"degree": 2}])
def test_the_saddle_point_form_follows_too(options):
    flight = Flight((0.1, 0.2, 0.05), (0.1, 0, 0))
    phi = flight.of(ellipsoid(1, 0.7, 0.5))
    result = kvf.track(phi, 100, [0, 0.2], bounds=BOX, cell_size=0.3, **options)
    assert np.abs(flight.errors(result)).max() < 1e-4


@pytest.mark.parametrize("gap", [0.05, 0.6])
def test_two_spheres_part_without_spinning(gap):
    axis = np.array([2, 1, 2]) / 3

    def phi(points, t):
        centre = (0.5 + gap / 2 + t / 2) * axis
        return np.minimum(*(np.linalg.norm(points - c, axis=1) for c in (centre, -centre))) - 0.5

    result = kvf.track(phi, 600, TIMES, bounds=BOX, cell_size=0.1)
    side = np.sign(result.positions[0] @ axis)[:, None]
    errors = np.linalg.norm(result.positions[-1] - result.positions[0] - side * axis / 2, axis=1)
    assert result.alive.all()
    assert np.median(errors) < 2e-3
    assert gap < 0.3 or errors.max() < 1e-4


def test_two_rows_far_apart_are_bridged_even_if_the_shape_is_the_same_at_both():
    flight = Flight((0, 0, np.pi))
    result = kvf.track(flight.of(ellipsoid(1, 0.6, 0.4)), 100, [0, 1], bounds=BOX, cell_size=0.15)
    assert np.abs(flight.errors(result)).max() < 1e-3


def test_tracking_backwards():
    flight = Flight((0.5, 1, 0), (0.4, 0, 0))
    result = kvf.track(flight.of(ellipsoid(1, 0.6, 0.4)), 100, TIMES[::-3], cell_size=0.15)
    assert np.abs(flight.errors(result)).max() < 1e-4


def test_a_turning_ellipse_in_the_plane():
    result = kvf.track("(x cos t + y sin t)^2 + 3(y cos t - x sin t)^2 - 1", 100, TIMES)
    start, end = (p @ [1, 1j] for p in result.positions[[0, -1]])
    assert np.abs(end - start * complex(np.cos(1), np.sin(1))).max() < 1e-4


def test_orientations_turn_with_the_shape():
    flight = Flight((1, 2, 0.5), (0.3, 0, 0))
    phi = flight.of(ellipsoid(1, 0.7, 0.5))
    result = kvf.track(phi, 200, TIMES, bounds=BOX, cell_size=0.15, attributes=True)
    first, last = (Rotation.from_quat(q[:, [1, 2, 3, 0]]) for q in result.orientations[[0, -1]])
    turn = Rotation.from_matrix(flight.place(1)[0] @ flight.place(0)[0].T)
    assert (turn * first * last.inv()).magnitude().max() < 1e-3
    np.testing.assert_allclose(result.stretch, 1, atol=1e-3)


@pytest.mark.parametrize(
    ("formula", "growth"), [("x^2+y^2+z^2-(1+t)^2", 4), ("x^2+y^2-(1+t)^2", 2)]
)
def test_stretch_is_the_growth_of_area(formula, growth):
    result = kvf.track(formula, 200, TIMES, attributes=True)
    np.testing.assert_allclose(result.stretch[-1], growth, rtol=0.08)
    assert result.stretch[-1].mean() == pytest.approx(growth, rel=0.02)
    np.testing.assert_allclose(result.positions[-1], 2 * result.positions[0], atol=0.01)


def test_a_swing_between_rows_is_followed():
    result = kvf.track("(x - 0.3 sin(12 pi t))^2 + y^2 - 1", 50, np.linspace(0, 1, 7))
    assert np.abs(result.positions - result.positions[0]).max() < 1e-3


@pytest.mark.parametrize("sign", ["", "-"])
def test_normals_point_outwards_whichever_sign_is_inside(sign):
    result = kvf.track(f"{sign}((x - t)^2 + y^2 + z^2 - 1)", 50, [0, 0.1], attributes=True)
    np.testing.assert_allclose(result.normals(1), result.positions[1] - [0.1, 0, 0], atol=1e-3)
