"""The guide's term, in both solves, against motions that are known exactly."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kvf_engine.arrays import unit
from kvf_engine.band.lattice import Lattice
from kvf_engine.mesh.repair import repaired
from kvf_engine.motion.registration.displacement import Displacement
from kvf_engine.motion.registration.job import MatchJob
from kvf_engine.motion.springs import Springs
from kvf_engine.motion.strain.velocity import Velocity, VelocityJob
from kvf_engine.scene import scene_from_table
from kvf_engine.surface.coerce import as_level_set
from tests import rigs
from tests.shapes import ellipsoid, rms

CELL = 0.16
SPHERE = unit(np.random.default_rng(0).normal(size=(1500, 3)))
SPIN, DRIFT = np.array([0.3, -0.5, 0.8]), np.array([0.5, 0.2, 0.0])
COVERS = {
    "all": (np.arange(1500), 4 * np.pi / 1500),
    "half": (np.flatnonzero(SPHERE[:, 0] > 0), 4 * np.pi / 1500),
    "three pins": (np.arange(3), 10 * CELL**2),
}


def springs_on(cover, motions):
    chosen, area = COVERS[cover]
    return Springs(SPHERE[chosen], motions[chosen], np.full(len(chosen), area))


def velocity(phi, points, springs):
    bounds = np.outer([-4, 4], np.ones(points.shape[1]))
    lattice = Lattice.covering(bounds, CELL)
    job = VelocityJob(
        as_level_set(phi, 1.0, 1.0), 0.0, points, lattice, 0.23 * CELL, "eliminated", 1, springs
    )
    return Velocity.of(job, job())(points)


def drifting_ball(points, t):
    return np.linalg.norm(points - t * DRIFT[: points.shape[1]], axis=1) - 1


def ball_mesh(centre):
    vertices, faces = rigs.mesh_of(
        lambda p: ellipsoid(1, 1, 1)(p - centre), centre - 1.23, centre + 1.2, 0.11
    )
    return repaired(vertices, faces)


def displaced(source, target, springs, points=SPHERE):
    arrays = MatchJob(source, target, 1.5 * CELL, springs)()
    return Displacement.from_arrays(arrays)(points, SPHERE)[0]


@pytest.mark.parametrize("cover", COVERS)
def test_springs_show_the_velocity_a_spheres_spin(cover):
    truth = np.cross(SPIN, SPHERE) + DRIFT
    assert rms(velocity(drifting_ball, SPHERE, springs_on(cover, truth)) - truth) < 1e-4


def test_and_a_circles():
    circle = unit(SPHERE[:100, :2])
    truth = circle[:, ::-1] * [-1, 1] + DRIFT[:2]
    springs = Springs(circle[:1], truth[:1], np.array([10 * CELL]))
    assert rms(velocity(drifting_ball, circle, springs) - truth) < 1e-4


def test_one_pin_rolls_a_sphere_and_does_not_spin_it_about_itself():
    pin = SPHERE[:1]
    truth = np.cross(np.cross(pin, [0, 0, 1]), SPHERE) + DRIFT
    springs = Springs(pin, truth[:1], np.array([10 * CELL**2]))
    assert rms(velocity(drifting_ball, SPHERE, springs) - truth) < 1e-3


def test_a_guide_that_strains_is_followed_but_not_off_the_surface():
    twist = np.cross([0, 0, 1], SPHERE) * SPHERE[:, 2:]
    found = velocity(drifting_ball, SPHERE, springs_on("all", twist + DRIFT + 0.5 * SPHERE))
    assert rms(found - twist - DRIFT) < 0.02 * rms(twist)


def test_a_part_without_springs_moves_as_if_there_were_none():
    def pair(points, t):
        other = ellipsoid(0.8, 0.6 + 0.2 * t, 0.5)(points - [2.6, 0, 0])
        return np.minimum(drifting_ball(points, t), other)

    points = np.vstack([SPHERE, SPHERE * [0.8, 0.6, 0.5] + [2.6, 0, 0]])
    guided = velocity(pair, points, springs_on("all", np.cross(SPIN, SPHERE)))
    np.testing.assert_allclose(guided[1500:], velocity(pair, points, None)[1500:], atol=1e-5)


def test_springs_that_are_far_away_or_not_finite_change_nothing():
    points, motions = np.array([[3.0, 3, 3], [1, 0, 0]]), np.array([[1, 0, 0], [np.nan] * 3])
    useless = Springs(points, motions, np.ones(2))
    assert rms(velocity(drifting_ball, SPHERE, useless) - DRIFT) < 1e-4
    frames = ball_mesh(np.zeros(3)), ball_mesh(DRIFT / 5)
    np.testing.assert_allclose(displaced(*frames, useless), displaced(*frames, None), atol=1e-4)


@pytest.mark.parametrize("cover", COVERS)
def test_springs_show_the_registration_a_wide_turn_and_a_long_jump(cover):
    jump = np.array([20.0, 1, 0])
    truth = Rotation.from_rotvec(SPIN).apply(SPHERE) + jump
    found = displaced(ball_mesh(np.zeros(3)), ball_mesh(jump), springs_on(cover, truth - SPHERE))
    assert rms(found - truth) < 0.005


def test_the_registration_follows_a_twist_that_the_shape_hides():
    truth = Rotation.from_rotvec(SPHERE * [0, 0, 0.5]).apply(SPHERE)
    ball = ball_mesh(np.zeros(3))
    found = displaced(ball, ball, springs_on("all", truth - SPHERE))
    assert rms(found - truth) < 0.05 * rms(truth - SPHERE)


def metaballs(*elements):
    return scene_from_table({"surface": {"metaballs": list(elements)}}, ".").surface


def test_a_pool_at_rest_is_not_dragged_by_a_blob_that_leaves_it():
    keys = [{"time": t, "location": [0.6 + t, 0, 1.1 + t]} for t in (-1, 1)]
    surface = metaballs({"radius": 2.2}, {"radius": 0.8, "keys": keys})
    points = 2.2 * np.sqrt(1 - 0.3 ** (1 / 3)) * SPHERE
    away = points[np.linalg.norm(points - [0.6, 0, 1.1], axis=1) > 1.2]
    assert rms(velocity(surface, away, None)) < 0.005


def test_but_a_metaball_that_turns_with_its_handle_is_not_pinned():
    keys = [{"time": t, "location": [1.2 * np.cos(t), 1.2 * np.sin(t), 0]} for t in (-0.1, 0.1)]
    surface = metaballs({"radius": 1.74}, {"radius": 0.8, "keys": keys})
    away = SPHERE[SPHERE[:, 0] < 0]
    assert rms(velocity(surface, away, None) - np.cross([0, 0, 1], away)) < 0.02


def test_and_a_formula_of_a_bar_that_lengthens_stretches_evenly():
    bar = "sqrt(max(abs(x) - 1 - t, 0)^2 + y^2 + z^2) - 0.4"
    ring = unit(SPHERE * [0, 1, 1]) * 0.4
    side = ring + np.outer(np.linspace(-1, 1, len(ring)), [1, 0, 0])
    points = np.concatenate([side, 0.4 * SPHERE + np.sign(SPHERE) * [1, 0, 0]])
    slope = np.polyfit(side[:, 0], velocity(bar, points, None)[: len(side), 0], 1)[0]
    assert 0.5 < slope < 1
