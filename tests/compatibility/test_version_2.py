"""The samples of format version 2. Each format's own tests open those of version 1."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import kvf_engine as kvf

HERE = Path(__file__).parent


def test_the_scene():
    options = kvf.load_scene(HERE / "scene_v2.toml").options
    guide = options.guide
    assert (options.keep_even, guide.fps, guide.name) == (True, 30, "the roller")
    assert guide.velocity(np.array([[1.0, 2, 3]]), 1.0).tolist() == [[3.5, 0, -0.5]]
    assert guide.pins.tolist() == [[[0, 1, 0]]]
    assert guide.transform[:, 0, 3].tolist() == [0, 0.25, 0.5]


def test_the_result():
    """A ball of radius 1 that moves by 0.5 along x, as in the skin."""
    result = kvf.Result.load(HERE / "result_v2.npz")
    assert_allclose(result.positions[1] - result.positions[0], [[0.5, 0, 0]] * 40, atol=1e-6)
    assert result.guide == "the metaballs' own motion"
    assert result.confidence.tolist() == [1, 1]
    assert result.verdict.worst == (0, 0, 0)


def test_the_skin():
    with kvf.SkinFile(HERE / "skin_v2.npz") as skin:
        coordinates, weights = skin.charts(1, [[1.5, 0, 0]])
        mesh = skin[1]
    assert weights.tolist() == [[1, 0, 0, 0]]
    assert_allclose(coordinates[:, 0], [[1, 0, 0]], atol=1e-6)
    assert_allclose(mesh.vertices - mesh.rest, mesh.velocities, atol=1e-6)
