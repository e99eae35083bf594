"""What a stored bake evaluates to. The paths are made here, so the truth is known exactly."""

import json
import shutil

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.blender.staging import (
    ROOT,
    activate,
    evaluate,
    import_paths,
    photograph,
    positions,
    run_python,
)

PATHS = np.random.default_rng(0).normal(size=(4, 30, 3))


def test_frames_subframes_and_the_ends(tmp_path, scene):
    scene.frame_start = 11
    tracker = import_paths(tmp_path, PATHS)
    expected = {-5: PATHS[0], 11: PATHS[0], 13: PATHS[2], 14: PATHS[3], 99: PATHS[3]}
    expected[12.25] = 0.75 * PATHS[1] + 0.25 * PATHS[2]
    for frame, truth in expected.items():
        np.testing.assert_allclose(positions(tracker, frame), truth, atol=1e-6)


def test_only_living_particles_show_in_id_order(tmp_path):
    alive = np.array([[1, 1, 0, 0], [1, 1, 1, 0], [0, 1, 1, 0], [0, 1, 1, 0]], bool)
    paths = PATHS[:, :4]
    tracker = import_paths(tmp_path, paths, alive)
    for frame in range(4):
        points = evaluate(tracker, frame + 1)
        assert points["id"].tolist() == np.flatnonzero(alive[frame]).tolist()
        np.testing.assert_allclose(points["world"], paths[frame, alive[frame]], atol=1e-6)
    np.testing.assert_allclose(points["age"], [3 / 24, 2 / 24], rtol=1e-5)
    # The last difference of the first particle, a central one, and the first of the third.
    steps = [paths[1, 0] - paths[0, 0], (paths[2, 1] - paths[0, 1]) / 2, paths[2, 2] - paths[1, 2]]
    np.testing.assert_allclose(evaluate(tracker, 2)["velocity"], 24 * np.array(steps), atol=1e-4)


def test_velocity_follows_the_frame_rate_and_stops_with_the_bake(tmp_path, scene):
    scene.frame_start = 0
    tracker = import_paths(tmp_path, PATHS[0] + np.arange(4)[:, None, None] * [0.5, 0, 0])
    np.testing.assert_allclose(evaluate(tracker, 0)["velocity"][:, 0], 12, rtol=1e-5)
    scene.render.fps = 60
    for frame in (0, 1):
        np.testing.assert_allclose(evaluate(tracker, frame)["velocity"][:, 0], 30, rtol=1e-5)
    assert not evaluate(tracker, 4)["velocity"].any()
    scene.render.frame_map_new = 400  # slow motion
    np.testing.assert_allclose(evaluate(tracker, 8)["velocity"][:, 0], 7.5, rtol=1e-5)
    np.testing.assert_allclose(positions(tracker, 8), PATHS[0] + [1, 0, 0], atol=1e-5)


def test_particles_fade_out_and_come_back_but_not_at_the_ends_of_the_shot(tmp_path):
    alive = np.ones((12, 3), bool)
    alive[4:6, 0], alive[:, 1] = False, False
    paths = np.random.default_rng(0).normal(size=(12, 3, 3))
    paths[4:6, 0], paths[:, 1] = paths[3, 0], paths[0, 1]
    tracker = import_paths(tmp_path, paths, alive)
    tracker.kvf.radius = 6
    shown = [evaluate(tracker, frame) for frame in range(1, 13)]
    radii = [dict(zip(each["id"], each["radius"], strict=True)) for each in shown]
    assert [each.get(0, 0) for each in radii] == pytest.approx([6, 5, 3, 1, 0, 0, 1, 3, 5, 6, 6, 6])
    assert [each[2] for each in radii] == [6] * 12
    for frame, points in enumerate(shown):
        np.testing.assert_allclose(points["world"], paths[frame, alive[frame]], atol=1e-6)
    assert shown[-1]["age"] == pytest.approx([11 / 24] * 2)

    bpy.ops.kvf.export_particles(filepath=str(tmp_path / "again.npz"))
    again = np.load(tmp_path / "again.npz")
    np.testing.assert_array_equal(again["alive"], alive)
    np.testing.assert_allclose(again["positions"], paths, atol=1e-6)


def test_the_worst_frame_shows_its_faults(tmp_path, scene):
    """A sheet of particles has a hole in its middle, a twin, and one that is stretched."""
    grid = np.stack([*np.indices((20, 20)).reshape(2, -1) - 9.5, np.zeros(400)], axis=1)
    paths, alive, stretch = np.stack([grid] * 3), np.ones((3, 400), bool), np.ones((3, 400))
    alive[1], paths[1, 0], stretch[1, 50] = np.abs(grid).max(axis=1) > 3, grid[1] + 0.05, 3
    upright, shares = np.tile([1.0, 0, 0, 0], (3, 400, 1)), np.outer([0, 1, 0], [0.1, 0, 0])
    bpy.ops.mesh.primitive_plane_add(size=19)
    sheet, scene.frame_start = bpy.context.object, 3
    tracker = import_paths(
        tmp_path, paths, alive, orientations=upright, stretch=stretch, shares=shares
    )
    tracker.kvf.source = sheet
    bpy.ops.kvf.go_to_worst()
    assert scene.frame_current == 4
    points = evaluate(tracker, 4)
    red, green, blue, _ = points["Color"].T > 0.6
    assert points["id"][red & green].tolist() == [0, 1]
    assert points["id"][red & ~green].tolist() == [50]
    assert blue.sum() > 30
    assert np.abs(points["world"][blue]).max() < 2.3


def test_orientation_normal_and_stretch_interpolate(tmp_path):
    turns = Rotation.from_rotvec([[0, 0, 0], [0.8, 0, 0]]).as_quat()[:, None, [3, 0, 1, 2]]
    tracker = import_paths(
        tmp_path, PATHS[:2, :1], orientations=turns, stretch=np.array([[1.0], [2.0]])
    )
    points = evaluate(tracker, 1.5)
    np.testing.assert_allclose(points["orientation"], [[np.cos(0.2), np.sin(0.2), 0, 0]], atol=1e-5)
    np.testing.assert_allclose(points["normal"], [[0, -np.sin(0.4), np.cos(0.4)]], atol=1e-5)
    assert points["stretch"] == pytest.approx([1.5])


def test_a_result_without_orientations_invents_none(tmp_path):
    names = set(evaluate(import_paths(tmp_path, PATHS), 1))
    assert names == {"position", "world", "radius", "id", "age", "velocity", "Color"}


def test_radius_and_colour_change_without_a_bake(tmp_path):
    paths = [[[0, 0, 0], [1, 1, 1]], [[0, 0, 0], [2, 1, 1]]]
    upright = np.tile([1.0, 0, 0, 0], (2, 2, 1))
    stretch = np.array([[1, 1], [0.5, 2]])
    tracker = import_paths(tmp_path, paths, orientations=upright, stretch=stretch)
    assert evaluate(tracker, 2)["Color"].tolist() == [[0, 0, 0, 1], [1, 1, 1, 1]]
    tracker.kvf.radius, tracker.kvf.color_by = 0.25, "STRETCH"
    points = evaluate(tracker, 2)
    assert points["radius"].tolist() == [0.25, 0.25]
    assert points["Color"][:, :3].argmax(axis=1).tolist() == [2, 0]  # blue, red
    tracker.kvf.color_by = "SPEED"
    still, fast = evaluate(tracker, 2)["Color"]
    assert still[:3].max() < 0.3
    assert fast[:2].min() > 0.7


def test_far_from_the_origin(tmp_path):
    paths = PATHS + np.array([5e6 + 0.123, -3e6, 40])
    np.testing.assert_allclose(positions(import_paths(tmp_path, paths), 3), paths[2], 0, 1e-6)


def test_two_dimensions_show_in_the_plane(tmp_path):
    shown = positions(import_paths(tmp_path, PATHS[..., :2]), 2)
    np.testing.assert_allclose(shown, PATHS[1] * [1, 1, 0], atol=1e-6)


def test_samples_past_the_reach_of_single_precision_indices(tmp_path):
    count, frames = 1001, 16_800
    paths = np.zeros((frames, count, 2), np.float32)
    paths[:, :, 0] = np.arange(count)
    tracker = import_paths(tmp_path, paths)
    assert frames * count > 2**24
    assert positions(tracker, frames)[:, 0].tolist() == list(range(count))


def test_instances_turn_with_the_orientation(tmp_path):
    quarter_turn = np.tile([np.sqrt(0.5), 0, 0, np.sqrt(0.5)], (2, 1, 1))
    tracker = import_paths(
        tmp_path, PATHS[:2, :1], orientations=quarter_turn, stretch=np.ones((2, 1))
    )
    from blender_addon.display.groups import ModifierGraph

    graph = ModifierGraph("Scatter")
    inputs = {"Points": graph.geometry, "Instance": graph.call("GeometryNodeMeshCone")}
    inputs["Rotation"] = graph.attribute("orientation", "QUATERNION")
    graph.node(
        "NodeGroupOutput", {0: graph.node("GeometryNodeInstanceOnPoints", inputs).outputs[0]}
    )
    tracker.modifiers.new("Scatter", "NODES").node_group = graph.tree
    depsgraph = bpy.context.evaluated_depsgraph_get()
    [matrix] = [each.matrix_world.copy() for each in depsgraph.object_instances if each.is_instance]
    assert matrix.to_euler()[:] == pytest.approx((0, 0, np.pi / 2), abs=1e-5)
    assert matrix.translation[:] == pytest.approx(PATHS[0, 0], abs=1e-6)


def test_saving_moving_the_folder_and_reopening(tmp_path):
    (tmp_path / "first").mkdir()
    import_paths(tmp_path / "first", PATHS).name = "Kept"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "first" / "shot.blend"))
    (tmp_path / "first" / "paths.npz").unlink()
    moved = shutil.move(tmp_path / "first", tmp_path / "Größe 流体 & x")
    bpy.ops.wm.open_mainfile(filepath=str(moved / "shot.blend"))
    np.testing.assert_allclose(positions(bpy.data.objects["Kept"], 3), PATHS[2], atol=1e-6)


_WITHOUT_THE_ADDON = """
import json, sys, bpy
from tests.blender.staging import evaluate
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
assert "blender_addon" not in sys.modules and not bpy.app.handlers.frame_change_pre
tracker = bpy.data.objects["Tracker"]
found = [evaluate(tracker, 1), evaluate(tracker, 3.5), evaluate(tracker.children[0], 5, "mesh")]
print("FOUND", json.dumps([{name: each[name].tolist() for name in each} for each in found]))
"""
SAMPLES = sorted(ROOT.glob("tests/compatibility/bake_v*.blend"))
EACH_FORMAT = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)


@EACH_FORMAT
def test_each_format_plays_without_the_addon(sample):
    """The file holds a unit sphere that moves by 0.1 along x on each frame."""
    output = run_python("-c", _WITHOUT_THE_ADDON, sample)
    start, later, surface = json.loads(output.partition("FOUND")[2].splitlines()[0])
    assert np.allclose(np.subtract(later["world"], start["world"]), [0.25, 0, 0], atol=2e-3)
    assert np.allclose(later["normal"], start["world"], atol=1e-2)
    assert np.allclose(later["velocity"], [2.4, 0, 0], atol=0.05)
    moved = np.subtract(surface["world"], surface["rest_position"])
    assert np.allclose(moved, [0.4, 0, 0], atol=1e-2)


@EACH_FORMAT
def test_each_format_exports_and_bakes_again(tmp_path, sample):
    bpy.ops.wm.open_mainfile(filepath=str(sample))
    tracker = activate(bpy.data.objects["Tracker"])
    before = positions(tracker, 5)
    bpy.ops.kvf.export_particles(filepath=str(tmp_path / "old.npz"))
    np.testing.assert_allclose(np.load(tmp_path / "old.npz")["positions"][4], before, atol=1e-6)
    tracker.kvf.count, tracker.kvf.use_surface = 20, False
    bpy.ops.kvf.bake()
    assert np.linalg.norm(positions(tracker, 5) - [0.4, 0, 0], axis=1) == pytest.approx([1] * 20)


def test_format_2_renders_its_kept_texture(tmp_path):
    """A hidden metaball moves by 0.8 along x, and glows with its object coordinates."""
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES[1]))
    red = photograph(tmp_path, 5)[32, :, 0]
    x = (np.arange(64) + 0.5) / 16 - 2 - 0.8
    inside = (x > 0.1) & (x < 1)
    assert red[inside] == pytest.approx(x[inside], abs=0.05)


def test_a_newer_format_is_refused_by_name(tmp_path):
    tracker = import_paths(tmp_path, PATHS)
    tracker.data["kvf_bake"] = json.dumps({"format_version": 4})
    with pytest.raises(RuntimeError, match=r"format version 4.*update the add-on"):
        bpy.ops.kvf.export_particles(filepath=str(tmp_path / "out.npz"))


def test_a_bad_result_leaves_no_object(tmp_path):
    (tmp_path / "junk.npz").write_text("not a result")
    with pytest.raises(RuntimeError, match=r"junk\.npz"):
        bpy.ops.kvf.import_result(filepath=str(tmp_path / "junk.npz"))
    assert not bpy.data.objects
    assert not bpy.data.meshes
