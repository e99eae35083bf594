"""The samples of format version 3."""

from pathlib import Path

import kvf_engine as kvf

HERE = Path(__file__).parent


def test_the_scene():
    scene = kvf.load_scene(HERE / "scene_v3.toml")
    guide = scene.options.guide
    assert (guide.use, guide.fps, guide.velocity_scale.tolist()) == ("velocities", 30, [1, 0.5])
    assert scene.surface.readers[2]().velocities.tolist() == [[1, 0, 2]] * 4


def test_the_scene_with_displacements():
    names = "scene_v3.toml", "scene_v3_displaced.toml"
    resting, moved = (kvf.load_scene(HERE / name).surface.readers[1]() for name in names)
    assert (moved.vertices - resting.vertices).tolist() == [[1, 0, 2]] * 4


def test_the_scene_of_a_liquid():
    options = kvf.load_scene(HERE / "scene_v3_liquid.toml").options
    [inlet], [drain], [obstacle] = (
        options.guide.inlets,
        options.guide.drains,
        options.guide.obstacles,
    )
    assert (options.method, options.viscosity, inlet.speed) == ("liquid", "thin", 0.25)
    assert (drain.solid.area, len(obstacle.solid.vertices)) == (16, 4)
