"""Merges, splits, and surface that comes and goes."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import kvf_engine as kvf
from tests.rigs import mesh_of, sequence
from tests.shapes import Collision, rms

TIMES = np.linspace(0, 1, 41)
BOX = ([-2.2] * 3, [2.2] * 3)


@pytest.mark.parametrize(
    ("radii", "order"),
    [((0.8, 0.8), 1), ((0.8, 0.5), 1), ((1.2, 0.5), 1), ((0.8, 0.8), -1), ((0.9, 0.6), -1)],
)
def test_a_merge_or_split_does_not_kick_the_far_sides(radii, order):
    blobs = Collision(radii, seed=int(10 * radii[0]))
    result = kvf.track(blobs, 1000, TIMES[::order], bounds=BOX)
    assert np.isfinite(result.positions).all()
    assert result.alive[-1].mean() > 0.97
    assert blobs.far_side_speed(result) < 1.5


def test_nor_does_a_merge_of_meshes():
    blobs, times = Collision((0.8, 0.7), seed=2), TIMES[8:28:3]
    meshes = [mesh_of(lambda p, t=t: blobs(p, t), [-1.4] * 3, [1.4] * 3, 0.05) for t in times]
    assert blobs.far_side_speed(kvf.track(sequence(meshes), 1000, times)) < 1.5


def test_particles_retire_where_their_part_vanishes():
    formula = "min(x^2 + y^2 + z^2 - 0.25 + 0.5t, (x - 1.3)^2 + y^2 + z^2 - 0.25)"
    result = kvf.track(formula, 400, TIMES, bounds=BOX)
    shrinking = result.positions[0, :, 0] < 0.6
    np.testing.assert_array_equal(result.alive[-1], ~shrinking)
    assert result.alive[:19].all()
    assert np.abs(result.positions[-1, shrinking]).max() < 0.2
    np.testing.assert_array_equal(result.positions[-1, shrinking], result.positions[21, shrinking])


def test_particles_retire_at_the_bounds():
    result = kvf.track("(x - 2t)^2 + y^2 + z^2 - 0.25", 300, TIMES, bounds=BOX)
    np.testing.assert_array_equal(result.alive[-1], result.positions[0, :, 0] + 2 <= 2.2)
    assert result.positions[..., 0].max() <= 2.2


def test_particles_wait_for_a_surface_that_appears_later():
    with pytest.warns(kvf.TrackingWarning, match="appear at t = 0.5"):
        result = kvf.track("x^2 + y^2 + z^2 + 0.49 - t", 100, TIMES, bounds=BOX, cell_size=0.05)
    assert not result.alive[:20].any()
    assert result.alive[-1].all()


def test_refill_covers_new_surface_and_leaves_the_old_particles_alone():
    formula = "min(x^2 + y^2 + z^2 - (0.4 + 0.6t)^2, (x - 1.6)^2 + y^2 + z^2 + 0.16 - 0.3t)"
    times = TIMES[::4]
    plain, filled = (kvf.track(formula, 300, times, bounds=BOX, refill=r) for r in (False, True))
    np.testing.assert_allclose(filled.positions[:, :300], plain.positions, atol=5e-3)
    spacing = np.sqrt(4 * np.pi * 0.4**2 / 300)
    everywhere = kvf.track(formula, 20_000, [1.0], bounds=BOX).positions[0]
    assert KDTree(filled.positions[-1, filled.alive[-1]]).query(everywhere)[0].max() < 1.5 * spacing
    # A refill's origin, and so its colour, is where it would have started.
    on_ball = filled.positions[-1, :, 0] < 1.1
    assert np.abs(filled.origins - 0.4 * filled.positions[-1])[on_ball].max() < 1.5 * spacing


def test_refill_adds_nothing_to_a_rigid_shape():
    result = kvf.track("(x - t)^2 + 2y^2 + 3z^2 - 1", 1000, TIMES[::8], refill=True)
    assert result.positions.shape[1] < 1005


def test_phi_may_be_undefined_away_from_the_surface():
    result = kvf.track("sqrt(1.2 - (x - t)^2 - y^2 - z^2) - 0.7", 200, TIMES, bounds=BOX)
    living = result.alive[-1]
    assert living.all()
    assert np.abs(result.positions[-1] - result.positions[0] - [1, 0, 0]).max() < 1e-3


def test_a_sphere_that_grows_from_less_than_a_cell():
    result = kvf.track("sqrt(x^2 + y^2 + z^2) - 0.01 - t", 200, TIMES, bounds=BOX)
    assert result.alive.all()
    assert rms(result.positions[-1] - 101 * result.positions[0]) < 0.1


@pytest.mark.filterwarnings("ignore:Most of the surface is thinner")
@pytest.mark.parametrize("offset", [1e-7, 0.01, 0.04])  # from a node
@pytest.mark.parametrize(
    ("dimension", "formula"),
    [
        (2, "x^2 + y^2 - (0.005 + t)^2"),
        (2, "x^2 + y^2 - (0.01 + t)^4"),
        (2, "hypot(x, y) - 0.005 - t"),
        (2, "x^2 + y^2 - (0.51 + 0.5cos(2pi t))^2"),
        (3, "x^2 + y^2 + z^2 - (0.005 + t^2)^2"),
    ],
)
def test_particles_keep_their_directions_on_a_speck_that_grows(dimension, formula, offset):
    bounds = np.array(BOX)[:, :dimension] + offset
    result = kvf.track(formula, 40, TIMES, bounds=bounds, cell_size=0.1, workers=1)
    assert result.alive.all()
    directions = result.positions / np.linalg.norm(result.positions, axis=2, keepdims=True)
    np.testing.assert_allclose(directions[-1], directions[0], atol=0.15)


@pytest.mark.filterwarnings("ignore:Most of the surface is thinner")
def test_a_speck_that_pulses_as_it_flies_carries_its_particles():
    formula = "(x - sin(3t))^2 + y^2 + z^2 - (0.09 + 0.03sin(9t))^2"
    result = kvf.track(formula, 40, TIMES, bounds=BOX, cell_size=0.1, workers=1)
    assert result.alive.all()
    exact = result.positions[0] * (1 + np.sin(9) / 3) + [np.sin(3), 0, 0]
    np.testing.assert_allclose(result.positions[-1], exact, atol=0.001)


def test_a_speck_that_turns_rigidly_still_turns():
    formula = "(x cos t + y sin t)^2 + 4(y cos t - x sin t)^2 - 0.08^2"
    bounds = np.array(BOX)[:, :2] + 0.03
    result = kvf.track(formula, 20, TIMES, bounds=bounds, cell_size=0.1, workers=1)
    start, end = result.positions[[0, -1]] @ [1, 1j]
    np.testing.assert_allclose(end, start * complex(np.cos(1), np.sin(1)), atol=0.002)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("dimension", "ends"), [(2, "0"), (3, "9max(abs(z) - 0.5, 0)^2")])
def test_nodes_next_to_the_point_or_line_of_contact_do_no_harm(dimension, ends, order):
    ovals = f"(x^2 + y^2 + 1)^2 - 4x^2 + {ends} - (0.8 + 0.4t)^4"
    bounds = np.array(BOX)[:, :dimension]
    seeds = kvf.track(ovals, 200, TIMES[::order][:1], bounds=bounds).positions[0]
    seeds = seeds[np.abs(seeds[:, 0]) > 1]
    near, between = (
        kvf.track(ovals, seeds, TIMES[::order], bounds=bounds + offset, cell_size=0.1, workers=1)
        for offset in (1e-7, 0.05)
    )
    assert near.alive.all()
    np.testing.assert_allclose(near.positions, between.positions, atol=0.03)


@pytest.mark.parametrize("width", [0.05, 0.01])
def test_the_fast_nodes_on_a_needles_axis_are_no_strays(width):
    needle = f"(x - t)^2 + (y/{width})^2 - 1"
    bounds = np.array(BOX)[:, :2]
    result = kvf.track(needle, 50, TIMES[:5], bounds=bounds, cell_size=0.02, workers=1)
    np.testing.assert_allclose(result.positions[-1], result.positions[0] + [0.1, 0], atol=1e-4)


def test_a_needle_that_lengthens_takes_its_particles_along():
    result = kvf.track("(x/(1 + t))^2 + (y^2 + z^2)/0.05^2 - 1", 60, TIMES[::2], workers=1)
    np.testing.assert_allclose(result.positions[-1], result.positions[0] * [2, 1, 1], atol=0.06)


def test_a_bead_on_a_round_body_is_no_stray():
    bead = "hypot(x cos t + y sin t - 1, y cos t - x sin t, z) - 0.07"
    result = kvf.track(f"min(hypot(x, y, z) - 1, {bead})", 60, TIMES[::4], workers=1)
    start, end = result.positions[[0, -1]] @ [1, 1j, 0]
    np.testing.assert_allclose(end, start * complex(np.cos(1), np.sin(1)), atol=0.002)
