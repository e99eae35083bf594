"""The transfer alone, from particles that follow a known motion exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.skin.store import SkinMesh
from kvf_engine.skin.sweep import skin_frames
from tests.engine.result.examples import sphere_points

VERTICES = Rotation.from_rotvec([0.3, 0.2, 0.1]).apply(sphere_points(900))
FACES = ConvexHull(VERTICES).simplices
_inward = np.linalg.det(VERTICES[FACES]) < 0
FACES[_inward] = FACES[_inward, ::-1]


def skin_of(place, reference, times=(0, 0.5, 1), count=1500, alive=None, blobs=1):
    """`place(points, t)` puts points of the unit sphere on each blob in turn."""
    seeds = sphere_points(count)
    frames = []
    for t in times:
        positions = place(seeds, t)
        living = np.ones(len(positions), bool) if alive is None else alive(seeds, t)
        frames.append(ParticleFrame(t, positions, living, positions, 0, 0))
    faces = np.vstack([FACES + blob * len(VERTICES) for blob in range(blobs)])
    meshes = [SkinMesh(place(VERTICES, t), faces) for t in times]
    return dict(skin_frames(meshes.__getitem__, Result.from_frames(frames), reference))


def tumbling(points, t):
    turn = Rotation.from_rotvec(t * np.array([1.0, 2.0, -0.5]))
    return turn.apply(points * [1, 0.6, 0.4]) + t * np.array([3, 0, 1])


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-4, 0), (1e3, 0), (1, 5e6)])
@pytest.mark.parametrize("count", [12, 1500])
def test_rest_positions_are_exact_for_a_rigid_motion(unit, offset, count):
    skin = skin_of(lambda p, t: unit * tumbling(p, t) + offset, reference=1, count=count)
    for frame in range(3):
        assert_allclose((skin[frame].rest - offset) / unit, tumbling(VERTICES, 0.5), atol=1e-6)


def test_velocities_are_exact_for_a_rigid_motion():
    mesh = skin_of(tumbling, 0, times=(0, 1e-4, 2e-4), count=100)[1]
    expected = np.cross([1, 2, -0.5], mesh.vertices - [3e-4, 0, 1e-4]) + np.array([3, 0, 1])
    assert_allclose(mesh.velocities, expected, atol=1e-6)


@pytest.mark.parametrize("growth", [2.0, 0.15])
def test_stretch_and_shrinkage_are_followed(growth):
    skin = skin_of(lambda p, t: p * np.array([growth, growth, 1.0]) ** t, 0)
    assert np.abs(skin[2].rest - VERTICES).max() < 0.02


def test_the_two_sides_of_a_thin_disc_stay_apart():
    """The sides, 0.01 apart with particles 0.07 apart, turn in opposite directions."""

    def sheared(points, t):
        angles = t * np.clip(5 * points[:, 2:], -1, 1) * [0, 0, 0.5]
        return Rotation.from_rotvec(angles).apply(points) * [1, 1, 0.005]

    error = np.abs(skin_of(sheared, 0)[2].rest - sheared(VERTICES, 0))
    assert error[np.abs(VERTICES[:, 2]) > 0.6].max() < 1e-6


def test_blobs_that_nearly_coincide_stay_apart():
    def crossing(points, t):
        return np.vstack([points - [3 * (1 - t), 0, 0], 1.03 * points + [3 * (1 - t), 0, 0]])

    assert_allclose(skin_of(crossing, 0, blobs=2)[2].rest, crossing(VERTICES, 0), atol=1e-6)


def test_a_seam_between_merged_halves_is_not_smeared():
    def closing(points, t):
        return points + (1 - t) * np.sign(points[:, :1]) * [1.5, 0, 0]

    shifts = skin_of(closing, 0, times=(0, 1))[1].rest - VERTICES
    assert np.quantile(np.abs(np.abs(shifts[:, 0]) - 1.5), 0.99) < 0.01


def test_rest_positions_pass_on_through_generations_in_both_directions():
    """Nobody alive at the reference frame is alive at either end."""

    def alive(seeds, t):
        return np.abs(np.arange(len(seeds)) % 5 / 4 - t) < 0.2

    skin = skin_of(tumbling, 4, times=np.linspace(0, 1, 9), alive=alive)
    assert list(skin) == [4, 5, 6, 7, 8, 3, 2, 1, 0]
    for frame in (0, 8):
        assert_allclose(skin[frame].rest, tumbling(VERTICES, 0.5), atol=1e-6)


def test_a_far_blob_that_appears_rests_where_it_is_born():
    def pair(points, t):
        return np.vstack([tumbling(points, t), points + np.array([20, 4 * t, 0])])

    def alive(seeds, t):
        return np.repeat([True, t > 0], len(seeds))

    skin = skin_of(pair, 0, alive=alive, blobs=2)
    assert_allclose(skin[2].rest[900:], pair(VERTICES, 0.5)[900:], atol=1e-6)
    assert not skin[0].velocities[900:].any()


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_particles_carry_a_translation(count):
    skin = skin_of(lambda p, t: p + t * np.array([1, 2, 3]), 0, count=count)
    assert_allclose(skin[2].rest, VERTICES, atol=1e-4)
    assert_allclose(skin[2].velocities, [[1, 2, 3]] * 900, atol=1e-4)
