"""The guide's three liquids, on coarse domains."""

import numpy as np
import pytest

from tests.blender.staging import evaluate
from tests.liquids import recipes

RESOLUTION = 16


def test_lava_is_young_at_its_inflow_and_old_at_its_front(scene, tmp_path):
    scene.frame_end = 18
    found = evaluate(recipes.lava(tmp_path, RESOLUTION).children[0], 18, "mesh")
    heights, ages = found["world"][:, 2], found["age"]
    assert np.median(ages[heights > 1]) < 0.2
    assert np.median(ages[heights < 0.3]) > 0.25
    assert np.median(found["stretch"][heights < 0.3]) > 1.2


def test_two_paints_meet_and_keep_their_colours(scene, tmp_path):
    scene.frame_end = 12
    found = evaluate(recipes.paints(tmp_path, RESOLUTION, dye_count=2000).children[0], 12, "mesh")
    (x, y, _), greens = found["world"].T, found["dye"][:, 1]
    assert set(greens.round(2)) == {0.03, 0.7}
    assert np.mean((greens > 0.5) == (x + 2 * y > 0)) > 0.9


def test_a_logo_rides_the_wave(scene, tmp_path):
    scene.frame_end = 16
    surface = recipes.logo(tmp_path, RESOLUTION).children[0]
    start, end = (evaluate(surface, frame, "mesh") for frame in (1, 16))
    assert start["rest_position"] == pytest.approx(start["world"], abs=0.02)
    on_logo = (np.abs(end["rest_position"][:, :2] - [-0.4, 0]) < 0.4).all(axis=1)
    on_logo &= end["rest_position"][:, 2] > 0.3
    assert np.median((end["world"] - end["rest_position"])[on_logo, 0]) > 0.15
