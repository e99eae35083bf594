"""Meshed particles, from shape alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.spheres import find_spheres
from tests.rigs import mesh_of, sequence

RADII = np.array([0.5, 0.42, 0.5])


def tracked(centres, radii=RADII):
    """The result, and the ball that each particle starts on."""

    def depths(points, at):
        return np.linalg.norm(points[:, None] - at, axis=2) - radii

    meshes = [
        mesh_of(lambda p, at=at: depths(p, at).min(axis=1), at.min(0) - 0.6, at.max(0) + 0.6, 0.07)
        for at in centres
    ]
    result = kvf.track(sequence(meshes), 300, range(len(meshes)), guide="none", workers=1)
    return result, depths(result.positions[0], centres[0]).argmin(axis=1)


def test_balls_that_pass_through_each_other_keep_their_particles():
    start, end = np.array(
        [
            [[-0.8, 0, 0], [0.8, 0.1, 0], [0, 0.6, 0.9]],
            [[0.8, 0, 0], [-0.8, 0.1, 0], [0, -0.6, 0.9]],
        ]
    )
    result, owners = tracked(np.linspace(start, end, 13))
    misses = np.linalg.norm(
        result.positions[-1] - result.positions[0] - (end - start)[owners], axis=1
    )
    assert np.mean(result.alive[-1] & (misses < 0.02)) > 0.97


def test_balls_that_hang_together_turn_as_one_body():
    cluster = np.array([[0, 0, 0], [0.7, 0, 0], [0, 0.8, 0]])
    turns = Rotation.from_rotvec(np.outer(range(5), [0, 0, 0.15]))
    result, _ = tracked(np.array([turn.apply(cluster) for turn in turns]))
    assert np.abs(result.positions[-1] - turns[-1].apply(result.positions[0])).max() < 0.03


def test_a_droplet_that_flies_further_than_its_radius_keeps_its_particles():
    start = np.array([[-0.6, 0, 0], [0.6, 0.3, 0], [-1, 0, 1.2]])
    travel = np.array([[0.6, 0, 0], [-0.6, 0, 0], [1.6, 0, 0]])
    result, owners = tracked(np.linspace(start, start + travel, 5), [0.5, 0.42, 0.25])
    paths = result.positions[:, owners == 2]
    assert result.alive[:, owners == 2].all()
    assert np.abs(paths[-1] - paths[0] - travel[2]).max() < 0.02


@pytest.mark.filterwarnings("error")
def test_an_empty_frame_has_no_spheres():
    assert len(find_spheres(Facets(np.empty((0, 3)), np.empty((0, 3), int))).radii) == 0
