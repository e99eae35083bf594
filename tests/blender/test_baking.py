"""Baking from scripts: the paths, the surface, and what else the user does to a tracker."""

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from blender_addon.baking.estimate import estimated_bytes
from blender_addon.storage.record import read_record
from tests.blender.paints import coordinates, glowing
from tests.blender.staging import (
    activate,
    add_formula,
    add_metaball,
    add_tracker,
    evaluate,
    import_paths,
    keyframe,
    photograph,
    positions,
)


def tumbling_metaball():
    """With the rigid motion that takes it from frame 1 to any frame up to 9."""
    blob = add_metaball(kind="ELLIPSOID", size_x=1.0, size_y=0.7, size_z=0.45)
    keyframe(blob, "location", {1: (0, 0, 0), 9: (0.8, 0.2, 0)})
    keyframe(blob, "rotation_euler", {1: (0, 0, 0), 9: (0.5, 0.3, 0.7)})

    def motion(frame):
        part = (frame - 1) / 8
        return Rotation.from_euler("xyz", np.multiply(part, (0.5, 0.3, 0.7))), part * np.array(
            [0.8, 0.2, 0]
        )

    return blob, motion


def test_loop_closes_a_cycle_that_would_otherwise_stay_open(scene):
    wave = "x^2 + y^2 + z^2 - 1 - 0.4*((x^2 - y^2)*cos(2*pi*t) + 2*x*y*sin(2*pi*t))"
    tracker = add_formula(wave, frame_end=13, time_end=1)
    for loop in (False, True):
        tracker.kvf.loop = loop
        bpy.ops.kvf.bake()
        gap = np.abs(positions(tracker, 13) - positions(tracker, 1)).max()
        assert gap < 1e-6 if loop else gap > 0.1


def test_a_tumbling_metaball_with_a_sticky_texture(scene):
    blob, motion = tumbling_metaball()
    tracker = add_tracker(blob, frame_end=9, count=2000, reference_frame=5)
    scene.frame_set(3)
    bpy.ops.kvf.sticky_texture()
    assert scene.frame_current == 3
    assert blob.hide_render

    start, end = evaluate(tracker, 1), evaluate(tracker, 9)
    turn, shift = motion(9)
    assert np.sqrt(np.mean((turn.apply(start["world"]) + shift - end["world"]) ** 2) * 3) < 0.01
    assert np.abs(turn.apply(start["normal"]) - end["normal"]).max() < 0.05
    assert end["stretch"] == pytest.approx(1, abs=0.03)

    [surface] = tracker.children
    for frame in (1, 5, 9):
        mesh = evaluate(surface, frame, "mesh")
        turn, shift = motion(frame)
        at_start = turn.inv().apply(mesh["world"] - shift)
        rest = motion(5)[0].apply(at_start) + motion(5)[1]
        assert np.linalg.norm(mesh["rest_position"] - rest, axis=1).max() < 0.01 * 2.3
    geometry = surface.evaluated_get(bpy.context.evaluated_depsgraph_get()).evaluated_geometry()
    nodes = geometry.mesh.materials[geometry.mesh.polygons[0].material_index].node_tree.nodes
    assert "rest_position" in [getattr(node, "attribute_name", "") for node in nodes]


def test_the_surface_moves_between_frames_and_far_from_the_origin():
    tracker = add_formula("(x - 5e6 - t)^2 + y^2 + z^2 - 1", use_surface=True, bounding="BOX")
    tracker.kvf.bounds_low, tracker.kvf.bounds_high = (5e6 - 2, -2, -2), (5e6 + 2, 2, 2)
    bpy.ops.kvf.bake()
    centre = [5e6 + 0.225, 0, 0]
    radii = np.linalg.norm(positions(tracker, 3.25) - centre, axis=1)
    np.testing.assert_allclose(radii, 1, atol=1e-4)
    mesh = evaluate(tracker.children[0], 3.25, "mesh")
    np.testing.assert_allclose(np.linalg.norm(mesh["world"] - centre, axis=1), 1, atol=5e-3)
    assert np.abs(mesh["velocity"] - [2.4, 0, 0]).max() < 0.05


def test_a_curve_in_two_dimensions():
    tracker = add_formula("(x - t)^2 + y^2 / 4 = 1", use_surface=True, cell_size=0.1)
    bpy.ops.kvf.bake()
    start = positions(tracker, 1)
    assert not start[:, 2].any()
    assert not tracker.children
    np.testing.assert_allclose(positions(tracker, 5), np.add(start, [0.4, 0, 0]), atol=2e-3)
    with pytest.raises(RuntimeError, match="curve in 2D"):
        bpy.ops.kvf.sticky_texture()


def test_refill_adds_young_particles():
    tracker = add_formula("x^2 + y^2 + z^2 = (1 + 3t)^2", refill=True, cell_size=0.4)
    bpy.ops.kvf.bake()
    end = evaluate(tracker, 5)
    assert len(positions(tracker, 1)) == 200
    assert len(end["id"]) > 400
    assert end["age"][:200] == pytest.approx(4 / 24)
    assert end["age"][200:].max() < 4 / 24
    assert end["stretch"][:200].mean() == pytest.approx(2.2**2, rel=0.05)


def test_many_seeds_with_one_outside_the_bounds(tmp_path):
    seeds = np.random.default_rng(0).normal(size=(100_000, 3))
    seeds /= np.linalg.norm(seeds, axis=1, keepdims=True)
    seeds[7] = (500, 0, 0)
    np.save(tmp_path / "seeds.npy", seeds)
    file = str(tmp_path / "seeds.npy")
    tracker = add_formula(seeding="FILE", seed_file=file, bounding="BOX", frame_end=2, time_end=0.1)
    bpy.ops.kvf.bake()
    record = read_record(tracker)
    assert record.particles == 100_000
    assert any("outside" in warning for warning in record.warnings)


def test_undo_duplicates_renaming_and_a_second_bake():
    tracker = add_formula(use_surface=True)
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    bpy.ops.kvf.bake()
    bpy.ops.ed.undo_push()
    first = positions(tracker, 5)
    bpy.ops.ed.undo()
    assert len(positions(bpy.data.objects["Formula Tracker"], 5)) == 0
    bpy.ops.ed.redo()
    tracker = activate(bpy.data.objects["Formula Tracker"])
    np.testing.assert_array_equal(positions(tracker, 5), first)

    tracker.name, tracker.kvf.radius = "Renamed 流体", 0.123
    bpy.ops.object.duplicate()
    twin = bpy.context.view_layer.objects.active
    twin.kvf.formula = "x^2 + (y - t)^2 + z^2 - 1"
    bpy.ops.kvf.bake()
    blocks = len(bpy.data.objects), len(bpy.data.meshes), len(bpy.data.collections)
    bpy.ops.kvf.bake()
    assert blocks == (len(bpy.data.objects), len(bpy.data.meshes), len(bpy.data.collections))
    assert twin.kvf.radius == pytest.approx(0.123)
    np.testing.assert_array_equal(positions(tracker, 5), first)
    for owner, centre in ((tracker, [0.4, 0, 0]), (twin, [0, 0.4, 0])):
        for points in (positions(owner, 5), evaluate(owner.children[0], 5, "mesh")["world"]):
            np.testing.assert_allclose(np.linalg.norm(points - centre, axis=1), 1, atol=0.02)


def test_too_many_samples_are_refused_at_once():
    add_formula(count=10_000_000, frame_end=250)
    with pytest.raises(RuntimeError, match=r"more than a \.blend can hold"):
        bpy.ops.kvf.bake()


def test_a_fresh_surface_is_not_baked_again_and_a_kept_texture_follows_a_new_bake(tmp_path):
    ball = add_metaball()
    glowing(lambda graph: coordinates(graph, "Object"), ball)
    keyframe(ball, "location", {1: (0, 0, 0), 5: (0.8, 0, 0)})
    truth = photograph(tmp_path, 4)
    tracker = add_tracker(ball, use_surface=True)
    bpy.ops.kvf.bake()
    baked = tracker.data.session_uid
    bpy.ops.kvf.sticky_texture()
    bpy.ops.kvf.keep_texture()
    assert tracker.data.session_uid == baked
    materials = set(bpy.data.materials)
    tracker.kvf.reference_frame = 5
    bpy.ops.kvf.bake()
    assert set(bpy.data.materials) == materials
    assert np.mean(np.abs(photograph(tmp_path, 4) - truth) > 0.01) < 0.005


def test_a_shot_that_starts_tiny_gets_the_scale_of_its_grown_self(tmp_path):
    directions = np.random.default_rng(0).normal(size=(500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    record = read_record(
        import_paths(tmp_path, np.linspace(1e-3, 2, 9)[:, None, None] * directions)
    )
    assert record.size == pytest.approx(2 * np.sqrt(3), rel=0.1)
    assert record.radius == pytest.approx(0.4 * np.sqrt(4 * np.pi / 500), rel=0.2)


def test_the_estimate_is_near_the_size_of_the_file(tmp_path):
    def size():
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), compress=False)
        return (tmp_path / "shot.blend").stat().st_size

    tracker = add_formula(count=5000, frame_end=40)
    estimate, before = estimated_bytes(tracker), size()
    bpy.ops.kvf.bake()
    assert size() - before == pytest.approx(estimate, rel=0.15)
