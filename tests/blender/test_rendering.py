"""Renders in Cycles: colours, and motion blur measured against the known speed."""

import bpy
import numpy as np
import pytest

from tests.blender.atlases import atlas_of, blob, matrices_of, play
from tests.blender.staging import add_formula, add_metaball, import_paths, keyframe

WIDTH, PIXELS = 8.0, 160  # of the picture, along x


@pytest.fixture(autouse=True)
def _camera(scene):
    """It looks straight down, and the picture's alpha shows what it saw."""
    camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    camera.data.type, camera.data.ortho_scale, camera.location = "ORTHO", WIDTH, (5, 0, 10)
    scene.collection.objects.link(camera)
    scene.camera, render = camera, scene.render
    render.engine, render.resolution_x, render.resolution_y = "CYCLES", PIXELS, 48
    render.use_motion_blur, render.motion_blur_shutter, render.film_transparent = True, 1.0, True
    render.use_lock_interface, render.image_settings.file_format = False, "OPEN_EXR"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.filter_width = 32, False, 0.01
    scene.cycles.use_adaptive_sampling, scene.cycles.max_bounces = False, 0


def pixels(path):
    return np.array(bpy.data.images.load(str(path)).pixels).reshape(-1, PIXELS, 4)


def streak(path, radius):
    """The centre and the length of the path of a disc, from the moments of its smear."""
    x = 5 + ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5) * WIDTH
    cover = pixels(path)[..., 3].sum(axis=0)
    assert cover.sum() * (WIDTH / PIXELS) ** 2 == pytest.approx(np.pi * radius**2, rel=0.1)
    centre = np.average(x, weights=cover)
    variance = np.average((x - centre) ** 2, weights=cover) - radius**2 / 4
    return centre, np.sqrt(12 * max(variance, 0))


@pytest.mark.parametrize(("shutter", "lead"), [("START", 0.5), ("CENTER", 0), ("END", -0.5)])
def test_particles_streak_on_every_frame_of_an_animation(tmp_path, scene, shutter, lead):
    tracker = import_paths(tmp_path, [[[3.5, 0, 0]], [[5, 0, 0]], [[6.5, 0, 0]]])
    tracker.kvf.radius = 0.3
    scene.frame_end, scene.render.motion_blur_position = 3, shutter
    scene.render.filepath = str(tmp_path / "frame_#")
    bpy.ops.render.render(animation=True)
    for frame in (1, 2, 3):
        centre, length = streak(tmp_path / f"frame_{frame}.exr", 0.3)
        assert length == pytest.approx(1.5, rel=0.05)
        assert centre == pytest.approx(np.clip(2 + 1.5 * (frame + lead), 3.5, 6.5), abs=0.05)


def test_the_surface_streaks_although_each_frame_has_another_mesh(tmp_path, scene):
    formula = "(x - 3.6 - 2.8 t)^2 + y^2 + z^2 = 0.8^2"
    tracker = add_formula(formula, use_surface=True, frame_end=3, time_end=1, cell_size=0.15)
    bpy.ops.kvf.bake()
    tracker.kvf.radius = 1e-4
    scene.render.fps, scene.frame_end = 30, 3
    scene.render.filepath = str(tmp_path / "frame_#")
    bpy.ops.render.render(animation=True)
    for frame in (1, 2, 3):
        centre, length = streak(tmp_path / f"frame_{frame}.exr", 0.8)
        assert (centre, length) == pytest.approx((2.2 + 1.4 * frame, 1.4), abs=0.07)


def test_a_live_source_streaks_while_it_is_hidden(tmp_path, scene):
    ball = add_metaball(radius=0.8 / 0.5747)  # a lone ball's surface is at that share of its radius
    ball.data.render_resolution, scene.frame_end = 0.08, 3
    keyframe(ball, "location", {1: (3.6, 0, 0), 3: (6.4, 0, 0)})
    settings = play(ball, atlas_of(blob(matrices_of(ball), 0))).kvf
    settings.hide_source = settings.hide_particles = True
    scene.render.frame_map_new, scene.frame_start, scene.frame_end = 200, 4, 4
    scene.render.filepath = str(tmp_path / "frame_#")
    bpy.ops.render.render(animation=True)
    assert streak(tmp_path / "frame_4.exr", 0.8) == pytest.approx((5, 0.7), abs=0.07)


def test_spheres_render_in_the_colour_of_their_start(tmp_path, scene):
    import_paths(tmp_path, [[[3, 0, 1], [7, 0, 0]]]).kvf.radius = 0.8
    bpy.ops.object.light_add(type="SUN")
    scene.render.filepath = str(tmp_path / "still.exr")
    bpy.ops.render.render(write_still=True)
    blue, red = pixels(tmp_path / "still.exr")[24, [PIXELS // 4 + 8, 3 * PIXELS // 4 + 8], :3]
    assert (blue.argmax(), red.argmax()) == (2, 0)
    assert min(blue.max(), red.max()) > 0.1
