import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from kvf_engine.result.distortion import neighbour_distortion
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.result.spacing import typical_spacing
from tests.engine.result.examples import DRIFT, drifting_frames, sphere_points


@pytest.fixture(scope="module")
def result():
    return Result.from_frames(drifting_frames())


def test_an_unborn_particle_waits_at_its_birthplace(result):
    assert result.positions.shape == (5, 50, 3)
    assert result.alive.sum(axis=1).tolist() == [40, 40, 45, 44, 49]
    assert_allclose(result.positions[:3, 42], [sphere_points(50)[42] + 0.2 * DRIFT] * 3)
    assert result.warnings == ("Größe: one particle retired.",)


@pytest.mark.parametrize("frame", [0, 1, 2, 3])
def test_births_and_retirements_do_not_slow_velocities(result, frame):
    assert_allclose(result.velocities(frame), result.alive[frame][:, None] * DRIFT)


def test_velocities_are_exact_for_a_parabola_at_uneven_falling_times():
    points = [(t, np.array([[t * t, 3 * t]])) for t in (1.0, 0.7, -0.2)]
    result = Result.from_frames(ParticleFrame(t, p, np.ones(1, bool), p, 0, 0) for t, p in points)
    assert_allclose(result.velocities(1), [[1.4, 3.0]])


def test_normals_ages_and_colours(result):
    assert_allclose(result.normals(-1), sphere_points(50), atol=1e-6)
    assert Result.from_frames(drifting_frames(attributes=False)).normals(0) is None
    assert_allclose(result.ages(3)[[0, 42, 47]], [0.3, 0.1, 0.0])
    assert_array_equal(result.colours.argmax(axis=0), sphere_points(50).argmax(axis=0))
    assert_array_equal([result.colours.min(axis=0), result.colours.max(axis=0)], [[0] * 3, [1] * 3])


def test_distortion_ignores_the_retired_and_the_newborn(result):
    assert result.distortion < 1e-12


def test_distortion_agrees_with_its_definition():
    initial = np.random.default_rng(1).random((300, 3))
    final = initial**2
    before, after = cdist(initial, initial), cdist(final, final)
    pairs = np.arange(300)[:, None], np.argsort(before, axis=1)[:, 1:7]
    expected = np.sqrt(np.mean(np.log(after[pairs] / before[pairs]) ** 2))
    assert neighbour_distortion(initial, final) == pytest.approx(expected)


@pytest.mark.parametrize("count", [2, 500, 60_000])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_distortion_of_a_dilation_with_repeated_seeds(count, unit):
    points = sphere_points(count)
    twins = points[0] + 1e-16 * np.random.default_rng(0).normal(size=(60, 3))
    initial = unit * np.vstack([points, twins])
    final = 2 * Rotation.from_rotvec([1, 2, 3]).apply(initial)
    assert neighbour_distortion(initial, final) == pytest.approx(math.log(2))


@pytest.mark.parametrize("count", [0, 1, 9])
def test_distortion_is_undefined_without_two_distinct_points(count):
    assert math.isnan(neighbour_distortion(np.ones((count, 3)), np.ones((count, 3))))


def test_spacing_on_a_sphere_and_on_a_circle():
    assert typical_spacing(sphere_points(2000)) == pytest.approx(
        (4 * np.pi / 2000) ** 0.5, rel=0.15
    )
    angles = np.arange(200) * np.pi / 100
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert typical_spacing(circle) == pytest.approx(np.pi / 100, rel=0.01)
