"""Particles that are born by a density, that die of age, and that keep to a region."""

import numpy as np
import pytest
import trimesh

import kvf_engine as kvf
from kvf_engine.result.result import Result
from kvf_engine.scene import scene_from_table
from kvf_engine.tracker import track_frames


def run(folder, mesh, matrices, **particles):
    mesh.export(folder / "mesh.ply")
    surface = {"meshes": "mesh.ply", "transform": np.array(matrices).tolist()}
    scene = scene_from_table({"surface": surface, "particles": particles}, folder)
    frames = track_frames(
        scene.surface, scene.seeds, scene.times, scene.options, None, scene.emission
    )
    return Result.from_frames(frames)


def spin(frames):
    return [trimesh.transformations.rotation_matrix(0.1 * k, [0, 0, 1]) for k in range(frames)]


def shown(result, frame):
    return result.positions[frame, result.alive[frame]]


@pytest.fixture
def ball():
    return trimesh.creation.icosphere(3)


def test_particles_are_as_thick_as_the_density(tmp_path, ball):
    """On a ball, equal steps of z have equal areas."""
    result = run(tmp_path, ball, spin(3), count=4000, density="z")
    for frame in (0, 2):
        counts = np.histogram(shown(result, frame)[:, 2], [-1, 0, 0.5, 1])[0]
        assert counts == pytest.approx([0, 250, 750], rel=0.25)
    assert result.verdict.worst.bald < 0.1


def test_foam_is_born_where_it_is_fast_and_dies_on_time(tmp_path, ball):
    """The speed is a tenth of the distance from the axis."""
    keys = {"density": "speed", "density_range": [0.08, 0.09], "lifetime": 3}
    result = run(tmp_path, ball, spin(9), count=1000, **keys)
    assert np.hypot(*shown(result, -1)[:, :2].T).min() > 0.75
    assert result.alive.sum(axis=0).max() == 3
    assert result.alive[1:].sum(axis=1) == pytest.approx([480] * 8, rel=0.25)


def test_curvature_picks_the_small_ball(tmp_path, ball):
    both = ball + ball.copy().apply_scale(0.3).apply_translation([0, 0, 2])
    result = run(tmp_path, both, spin(2), count=2000, density="curvature", density_range=[2, 3])
    assert len(shown(result, 0)) > 100
    assert shown(result, 0)[:, 2].min() > 1.5


def test_a_density_from_files_follows_their_frames(tmp_path, ball):
    for frame, sign in enumerate([1, -1]):
        foam = sign * ball.vertices[:, 2] > 0.5
        np.savez(tmp_path / f"d{frame}.npz", vertices=ball.vertices, foam=foam)
    result = run(tmp_path, ball, spin(2), density="foam", density_files="d*.npz", lifetime=1)
    assert shown(result, 0)[:, 2].min() > 0.4
    assert shown(result, 1)[:, 2].max() < -0.4


@pytest.mark.parametrize("growth", [0, 0.2])
def test_seeds_on_a_cap_keep_to_it(tmp_path, ball, growth):
    seeds = trimesh.sample.sample_surface(ball, 2500, seed=0)[0]
    np.save(tmp_path / "seeds.npy", cap := seeds[seeds[:, 2] > 0.8])
    matrices = [m @ np.diag([1 + growth * k] * 3 + [1]) for k, m in enumerate(spin(5))]
    result = run(tmp_path, ball, matrices, file="seeds.npy", keep_even=True, confine=True)
    assert result.alive[:, : len(cap)].all()
    assert shown(result, -1)[:, 2].min() > 0.77 * (1 + 4 * growth)
    assert result.verdict.worst.bald < 0.05
    assert (len(shown(result, -1)) > 1.4 * len(cap)) == (growth > 0)


@pytest.mark.parametrize(
    ("particles", "complaint"),
    [
        ({"lifetime": 0}, "lifetime must be a whole number"),
        ({"density_range": [0, 1]}, "density_range goes with density"),
        ({"density": "speed", "density_range": [1, 1]}, "two different values"),
        ({"density": "sped"}, "sped"),
        ({"confine": True}, "confine goes with file"),
    ],
)
def test_mistakes_are_named(particles, complaint):
    with pytest.raises(kvf.InputError, match=complaint):
        scene_from_table({"surface": {"formula": "x^2 + y^2 - 1"}, "particles": particles}, ".")
