"""What the engine receives from Blender's objects, held against Blender's own geometry."""

import shutil
import sys

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from blender_addon.display.groups import ModifierGraph
from tests.blender.recordings import frame_vertices
from tests.blender.staging import (
    add_tracker,
    evaluate,
    exported_scene,
    keyframe,
    positions,
)


def test_a_deformed_mesh_and_the_users_frame(tmp_path, scene):
    bpy.ops.mesh.primitive_monkey_add(rotation=(0.3, 0.2, 0.1))
    monkey = bpy.context.object
    keyframe(monkey.modifiers.new("Twist", "SIMPLE_DEFORM"), "angle", {1: 0, 5: 1})
    keyframe(monkey, "location", {1: (0, 0, 0), 5: (5e6, 0, 0)})
    add_tracker(monkey)
    scene.frame_set(42, subframe=0.5)
    exported = exported_scene(tmp_path)
    assert scene.frame_current_final == 42.5
    truth = evaluate(monkey, 5, "mesh")["world"]
    np.testing.assert_allclose(frame_vertices(exported, 4), truth, 0, 1e-7)


def test_time_stretching_is_left_to_the_playback(tmp_path, scene):
    bpy.ops.mesh.primitive_cube_add()
    keyframe(bpy.context.object, "location", {1: (0, 0, 0), 5: (4, 0, 0)})
    scene.render.frame_map_new = 250
    add_tracker(bpy.context.object)
    assert frame_vertices(exported_scene(tmp_path), 2)[:, 0].mean() == pytest.approx(2)


def test_a_mesh_without_faces_is_refused():
    bpy.ops.mesh.primitive_circle_add()
    add_tracker(bpy.context.object)
    with pytest.raises(RuntimeError, match="source has no faces on any frame"):
        bpy.ops.kvf.bake()


def test_instances_count_and_text_is_a_mesh(tmp_path):
    bpy.ops.mesh.primitive_plane_add(size=4)
    graph = ModifierGraph("Cubes")
    inputs = {"Points": graph.geometry, "Instance": graph.call("GeometryNodeMeshCube")}
    graph.node(
        "NodeGroupOutput", {0: graph.node("GeometryNodeInstanceOnPoints", inputs).outputs[0]}
    )
    bpy.context.object.modifiers.new("Cubes", "NODES").node_group = graph.tree
    add_tracker(bpy.context.object)
    corners = frame_vertices(exported_scene(tmp_path), 0)
    assert len(corners) == 32
    assert corners.max(axis=0).tolist() == [2.5, 2.5, 0.5]

    bpy.ops.object.text_add()
    bpy.context.object.data.extrude = 0.1
    add_tracker(bpy.context.object)
    assert np.ptp(frame_vertices(exported_scene(tmp_path), 0)[:, 2]) == pytest.approx(0.2)


@pytest.mark.parametrize("how", ["hide_viewport", "hide_set", "exclude"])
def test_a_hidden_source_is_read_and_a_disabled_one_refused(tmp_path, how):
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    keyframe(cube, "location", {1: (0, 0, 0), 5: (4, 0, 0)})
    cube.modifiers.new("Twice", "ARRAY")
    add_tracker(cube)
    if how == "exclude":
        aside = bpy.data.collections.new("Aside")
        bpy.context.collection.children.link(aside)
        bpy.context.collection.objects.unlink(cube)
        aside.objects.link(cube)
        bpy.context.view_layer.layer_collection.children["Aside"].exclude = True
    elif how == "hide_set":
        cube.hide_set(True)
    else:
        cube.hide_viewport = True
    if how == "hide_set":
        assert frame_vertices(exported_scene(tmp_path), 4)[:, 0].max() == 7
    else:
        with pytest.raises(RuntimeError, match="Cube is disabled in viewports"):
            bpy.ops.kvf.bake()


def fog_ball():
    """A volume object that Geometry Nodes fill with a ball of radius 1."""
    volume = bpy.data.objects.new("Fog", bpy.data.volumes.new("Fog"))
    bpy.context.collection.objects.link(volume)
    graph = ModifierGraph("Fog")
    radius = graph.vector("LENGTH", graph.call("GeometryNodeInputPosition"))
    inputs = {"Density": graph.math("SUBTRACT", 1.5, radius), "Min": [-1.3] * 3, "Max": [1.3] * 3}
    graph.node("NodeGroupOutput", {0: graph.node("GeometryNodeVolumeCube", inputs).outputs[0]})
    volume.modifiers.new("Fog", "NODES").node_group = graph.tree
    return volume


def test_a_moving_volume_bakes_without_openvdb(monkeypatch):
    monkeypatch.setitem(sys.modules, "openvdb", None)
    volume = fog_ball()
    keyframe(volume, "location", {1: (2, 0, 0), 3: (2, 0.2, 0)})
    tracker = add_tracker(volume, use_iso=True, iso=0.5, frame_end=3, cell_size=0.3)
    bpy.ops.kvf.bake()
    start = positions(tracker, 1)
    assert start.mean(axis=0) == pytest.approx([2, 0, 0], abs=0.08)  # the node is half a voxel off
    np.testing.assert_allclose(np.linalg.norm(start - start.mean(axis=0), axis=1), 1, atol=0.05)
    np.testing.assert_allclose(positions(tracker, 3), np.add(start, [0, 0.2, 0]), atol=0.02)


def test_a_vdb_sequence_plays_as_in_blender_and_a_gap_is_named(tmp_path, scene):
    volume = fog_ball()
    geometry = volume.evaluated_get(bpy.context.evaluated_depsgraph_get()).evaluated_geometry()
    geometry.volume.grids.save(str(tmp_path / "fog_9.vdb"))
    shutil.copy(tmp_path / "fog_9.vdb", tmp_path / "fog_10.vdb")
    volume.modifiers.clear()
    data = volume.data
    data.filepath, data.is_sequence = str(tmp_path / "fog_9.vdb"), True
    data.frame_start, data.frame_duration, data.frame_offset = 2, 2, 8
    add_tracker(volume, use_iso=True, iso=0.5)
    sizes = [len(reader().faces) for reader in exported_scene(tmp_path).surface.readers]
    assert [size > 0 for size in sizes] == [False, True, True, False, False]
    data.frame_duration = 3
    with pytest.raises(RuntimeError, match=r"frame 4: fog_11\.vdb"):
        bpy.ops.kvf.bake()


def test_a_mesh_that_is_rebuilt_on_every_frame():
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4, scale=(1, 0.7, 0.45))
    egg, handle = bpy.context.object, bpy.data.objects.new("Handle", None)
    bpy.context.collection.objects.link(handle)
    egg.modifiers.new("Hook", "HOOK").object = handle
    egg.modifiers["Hook"].vertex_indices_set(range(len(egg.data.vertices)))
    egg.modifiers.new("Remesh", "REMESH").voxel_size = 0.06
    keyframe(handle, "rotation_euler", {1: (0, 0, 0), 5: (0, 0, 0.4)})
    tracker = add_tracker(egg)
    bpy.ops.kvf.bake()
    assert len(positions(tracker, 1)) == 200
    assert len({len(evaluate(egg, frame, "mesh")["world"]) for frame in (1, 3, 5)}) > 1
    truth = Rotation.from_euler("z", 0.4).apply(positions(tracker, 1))
    assert np.linalg.norm(positions(tracker, 5) - truth, axis=1).max() < 0.02


def test_seeds_from_points_and_from_a_vertex_group(tmp_path):
    bpy.ops.mesh.primitive_cube_add(location=(1, 2, 3))
    cube = bpy.context.object
    top = [vertex.index for vertex in cube.data.vertices if vertex.co.z > 0]
    cube.vertex_groups.new(name="Lid").add(top, 1.0, "REPLACE")
    tracker = add_tracker(cube, seeding="POINTS")
    np.testing.assert_array_equal(
        exported_scene(tmp_path).seeds, evaluate(cube, 1, "mesh")["world"]
    )

    tracker.kvf.seeding, tracker.kvf.vertex_group = "GROUP", "Lid"
    seeds = exported_scene(tmp_path).seeds
    assert seeds.shape == (200, 3)
    assert np.allclose(seeds[:, 2], 4)
    assert np.ptp(seeds[:, :2], axis=0).min() > 1.8
    tracker.kvf.vertex_group = "Floor"
    with pytest.raises(RuntimeError, match="no vertex group 'Floor'"):
        bpy.ops.kvf.bake()


@pytest.mark.parametrize("name", ["velocity", "wind"])
def test_a_volumes_velocity_grid_reaches_the_engine(tmp_path, name):
    bpy.utils.expose_bundled_modules()
    import openvdb

    density, flow = openvdb.FloatGrid(), openvdb.Vec3SGrid()
    density.name, flow.name = "density", name
    density.fill((0, 0, 0), (5, 5, 5), 1.0)
    flow.fill((-3, -3, -3), (8, 8, 8), (2.0, 0.0, 0.0))
    openvdb.write(str(tmp_path / "smoke.vdb"), [density, flow])
    bpy.ops.object.volume_import(filepath=str(tmp_path / "smoke.vdb"))
    volume = bpy.context.object
    volume.data.grids.load()
    volume.rotation_euler, volume.data.velocity_grid = (0, 0, np.pi / 2), name
    add_tracker(volume, use_iso=True, frame_end=2)
    velocities = exported_scene(tmp_path).surface.readers[1]().velocities
    np.testing.assert_allclose(velocities, [[0, 2, 0]] * len(velocities), atol=1e-5)
