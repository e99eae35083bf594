"""Bones reproduce an animation, and every face has a place of its own in the UVs."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kvf_engine.wrap.animation import Layout
from kvf_engine.wrap.skinning import fitted_rig
from kvf_engine.wrap.unwrapping import with_uvs
from tests.rigs import rigged_clip
from tests.wraps import egg, wrapped, write_scene


def skinned(rig):
    """(frames, n, 3) by the definition of linear blend skinning."""
    points = np.column_stack([rig.rest, np.ones(len(rig.rest))])
    return np.einsum("nk,fnkij,nj->fni", rig.weights, rig.matrices[:, rig.bones], points)


def test_a_rigged_creature_is_recovered():
    clip, faces = rigged_clip("tentacle", frames=10, resolution=0.08)
    rig = fitted_rig(clip + 100, faces, 4, 12)
    error = ((skinned(rig) - 100 - clip) ** 2).sum(axis=2).mean() ** 0.5
    assert error / np.linalg.norm(np.ptp(clip[0], axis=0)) == pytest.approx(rig.error(clip + 100))
    assert rig.error(clip + 100) < 0.001
    turns = rig.matrices[..., :3]
    assert np.abs(turns @ turns.swapaxes(2, 3) - np.eye(3)).max() < 1e-7
    assert np.linalg.det(turns) == pytest.approx(1)
    assert rig.weights.min() >= 0
    assert rig.weights.sum(axis=1) == pytest.approx(1)
    assert rig.matrices.shape[1] <= 12


@pytest.mark.parametrize("allowed", [5, 20])
def test_each_piece_that_flies_off_gets_a_bone(allowed):
    vertices, faces = egg(0.3)
    rng, times = np.random.default_rng(0), np.arange(8)[:, None]
    pieces = [
        vertices @ Rotation.from_rotvec(times * rng.normal(0, 0.3, 3)).as_matrix()
        + (times * rng.normal(0, 0.4, 3) + [k, 0, 0])[:, None]
        for k in range(5)
    ]
    clip = np.concatenate(pieces, axis=1)
    rig = fitted_rig(clip, np.vstack([faces + k * len(vertices) for k in range(5)]), 0, allowed)
    assert rig.matrices.shape[1] == 5
    assert np.abs(skinned(rig) - clip).max() < 1e-5


def test_bones_that_cannot_follow_say_so(tmp_path, capsys):
    vertices, faces = egg(0.3)
    wrapped(write_scene(tmp_path, [(vertices * k, faces) for k in (1, 1.15, 1.3)]), "--bones=1")
    assert "Rigid bones cannot swell" in capsys.readouterr().err


def torus_of_quads(count=24):
    u, v = np.indices((count, count)).reshape(2, -1)
    a, b = 2 * np.pi / count * np.array([u, v])
    ring = 2 + np.cos(b)
    steps = (0, 0), (1, 0), (1, 1), (0, 1)
    quads = np.column_stack([(u + i) % count * count + (v + j) % count for i, j in steps])
    vertices = np.column_stack([ring * np.cos(a), ring * np.sin(a), np.sin(b)])
    return vertices, Layout.of_polygons(vertices, quads.ravel(), np.full(len(quads), 4))


@pytest.mark.parametrize("kind", ["triangles", "tiny and far", "quads"])
def test_uvs_fill_the_square_without_overlap(kind):
    vertices, faces = egg()
    vertices, bare = torus_of_quads() if kind == "quads" else (vertices, Layout.of_triangles(faces))
    layout = with_uvs(bare, vertices * 1e-4 + 50 if kind == "tiny and far" else vertices)
    assert (layout.corners == bare.corners).all()
    assert 0 <= layout.uvs.min() < layout.uvs.max() <= 1
    corners = layout.uvs[layout.triangles] @ [1, 1j]
    points = np.random.default_rng(0).random((2000, 2)) @ [1, 1j]
    sides = (
        np.conj(np.roll(corners, 1, axis=1) - corners) * (points[:, None, None] - corners)
    ).imag
    covers = ((sides > 0).all(axis=2) | (sides < 0).all(axis=2)).sum(axis=1)
    assert covers.max() == 1
    assert covers.mean() > 0.4
