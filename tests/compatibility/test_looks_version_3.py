"""The samples of format version 3 that hold textures, dye and emission."""

from pathlib import Path

from numpy.testing import assert_allclose

import kvf_engine as kvf

HERE = Path(__file__).parent


def test_the_scene():
    scene = kvf.load_scene(HERE / "scene_v3_looks.toml")
    assert tuple(vars(scene.texture).values()) == (2.5, 6, 2)
    assert tuple(vars(scene.emission).values()) == ("speed", (0.25, 0.5), 12, False)
    [dye] = scene.dyes.objects
    assert (scene.dyes.count, dye.colour.tolist(), dye.frames) == (100, [1, 0.5, 0, 1], range(1))


def test_the_skin():
    """Of that scene: a ball moves by 0.5 along x, with its half at y < 0 dyed."""
    points = [[0.5, -1, 0], [0.5, 1, 0]]
    with kvf.SkinFile(HERE / "skin_v3.npz") as skin:
        assert_allclose(skin.charts(1, points)[0][:, 0], [[0, -1, 0], [0, 1, 0]], atol=0.02)
        assert skin.dye(1, points).tolist() == [[1, 0.5, 0, 1], [0, 0, 0, 0]]
        assert_allclose(skin.age(1, points), 0.5)
        assert_allclose(skin.stretch(1, points), 1, atol=0.02)
