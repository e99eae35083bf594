"""A wrap is ordinary mesh data, which Blender's own exporters and importers carry."""

import bpy
import numpy as np
import pytest
from scipy.spatial import KDTree

from kvf_engine.wrap.store import read_wrap
from tests.blender.staging import add_formula, add_tracker, keyframe
from tests.wraps import box_shot, gltf_tables, two_segments, wrapped, write_scene

ops = bpy.ops
ROUND_TRIPS = {
    "glb": (
        lambda path: ops.export_scene.gltf(filepath=path, use_selection=True),
        lambda path: ops.import_scene.gltf(filepath=path),
    ),
    "fbx": (
        lambda path: ops.export_scene.fbx(
            filepath=path,
            use_selection=True,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
        ),
        lambda path: ops.import_scene.fbx(filepath=path, anim_offset=0),
    ),
    "abc": (
        lambda path: ops.wm.alembic_export(filepath=path, selected=True, as_background_job=False),
        lambda path: ops.wm.alembic_import(filepath=path, as_background_job=False),
    ),
    "usdc": (
        lambda path: ops.wm.usd_export(
            filepath=path, selected_objects_only=True, export_animation=True
        ),
        lambda path: ops.wm.usd_import(filepath=path),
    ),
}


def shown(frame, objects=None):
    """The world's vertices of the meshes that can be seen."""
    bpy.context.scene.frame_set(int(frame), subframe=frame % 1)
    points = [np.empty((0, 3))]
    for owner in objects or bpy.context.scene.objects:
        shape = owner.evaluated_get(bpy.context.evaluated_depsgraph_get())
        if (
            owner.type == "MESH"
            and shape.matrix_world.median_scale > 1e-6
            and not shape.hide_render
        ):
            points += [[shape.matrix_world @ vertex.co] for vertex in shape.data.vertices]
    return np.vstack(points)


def assert_same_points(found, expected):
    assert bool(len(found)) == bool(len(expected))
    for ours, theirs in (found, expected), (expected, found):
        assert KDTree(theirs).query(ours)[0].max(initial=0) < 1e-3


def test_a_formula_becomes_one_mesh_that_plays_between_frames():
    tracker = add_formula(wrap_faces=400)
    ops.kvf.wrap()
    [wrap] = bpy.context.selected_objects
    assert (len(wrap.data.polygons), len(wrap.modifiers)) == (400, 0)
    first = shown(1, [wrap])
    assert np.linalg.norm(first, axis=1) == pytest.approx(1, abs=0.03)
    for frame, travel in (0, 0), (2.5, 0.15), (5, 0.4), (9, 0.4):
        assert shown(frame, [wrap]) == pytest.approx(first + travel * np.eye(3)[0], abs=0.005)
    assert len(wrap["distance_mean"]) == 5
    assert "of the diagonal" in tracker.kvf.wrap_report


def test_segments_pass_through_blenders_exporters(tmp_path, scene):
    meshes, scene.frame_end = two_segments(), 6
    ops.kvf.import_scene(filepath=str(write_scene(tmp_path, meshes)))
    tracker = bpy.context.view_layer.objects.active
    tracker.kvf.wrap_faces, tracker.kvf.workers = 300, 1
    ops.kvf.wrap()
    assert "2 segments, which start on frames 1, 4" in tracker.kvf.wrap_report
    frames = [shown(frame, bpy.context.selected_objects) for frame in range(1, 7)]
    for points, (vertices, _) in zip(frames, meshes, strict=True):
        assert bool(len(points)) == bool(len(vertices))
        assert KDTree(vertices).query(points)[0].max(initial=0) < 0.15
    for suffix, (export, _) in ROUND_TRIPS.items():
        export(str(tmp_path / f"wrap.{suffix}"))
    assert len(gltf_tables(tmp_path / "wrap.glb")["animations"]) == 1
    for suffix, (_, load) in ROUND_TRIPS.items():
        ops.wm.read_factory_settings(use_empty=True)
        load(str(tmp_path / f"wrap.{suffix}"))
        for frame, points in enumerate(frames, start=1):
            assert_same_points(shown(frame), points)


def test_a_remeshed_source_is_its_own_mesh_with_quads_uvs_and_materials():
    ops.mesh.primitive_uv_sphere_add(segments=16, ring_count=8)
    source = bpy.context.view_layer.objects.active
    source.data.materials.append(bpy.data.materials.new("Skin"))
    keyframe(source, "rotation_euler", {1: (0, 0, 0), 5: (0, 1, 0)})
    keyframe(source, "scale", {1: (-1, 1, 1), 5: (-1.4, 1, 1)})
    truth = [shown(frame, [source]) for frame in range(1, 6)]
    source.modifiers.new("Remesh", "REMESH").voxel_size = 0.1
    bpy.context.scene.frame_set(3)
    add_tracker(source, wrap_mesh=source)
    ops.kvf.wrap()
    [wrap] = bpy.context.selected_objects
    assert bpy.context.scene.frame_current == 3
    for frame, points in enumerate(truth, start=1):
        assert shown(frame, [wrap]) == pytest.approx(points, abs=0.03)

    def layout(mesh):
        uvs = mesh.uv_layers[0].data
        return [{tuple(uvs[i].uv) for i in face.loop_indices} for face in mesh.polygons]

    assert layout(wrap.data) == layout(source.data)
    assert wrap.active_material == source.active_material
    assert all(face.normal.dot(face.center) > 0 for face in wrap.data.polygons)


def test_a_mesh_without_uvs_gets_some_and_an_armature():
    ops.mesh.primitive_torus_add(major_segments=16, minor_segments=8, generate_uvs=False)
    source = bpy.context.view_layer.objects.active
    keyframe(source, "rotation_euler", {1: (0, 0, 0), 5: (0, 1, 0)})
    add_tracker(source, wrap_mesh=source, wrap_bones=2)
    ops.kvf.wrap()
    [wrap] = [each for each in bpy.context.selected_objects if each.type == "MESH"]
    assert (wrap.parent.type, wrap.data.shape_keys, len(wrap.data.polygons)) == (
        "ARMATURE",
        None,
        128,
    )
    assert len({tuple(corner.uv) for corner in wrap.data.uv_layers[0].data}) > 128
    for frame in 1, 2.5, 5:
        assert shown(frame, [wrap]) == pytest.approx(shown(frame, [source]), abs=0.02)


def test_a_mesh_that_is_elsewhere_is_refused_and_nothing_is_added():
    ops.mesh.primitive_cube_add(location=(0, 0, 5))
    add_formula(wrap_mesh=bpy.context.view_layer.objects.active)
    before = len(bpy.data.objects), len(bpy.data.meshes)
    with pytest.raises(RuntimeError, match="does not lie on the surface"):
        ops.kvf.wrap()
    assert (len(bpy.data.objects), len(bpy.data.meshes)) == before


@pytest.mark.parametrize("own", [False, True])
def test_blender_imports_the_engines_files(tmp_path, own):
    if own:
        scene, box, _ = box_shot(tmp_path)
    else:
        scene = write_scene(tmp_path, two_segments())
    flags = ["--mesh", box] if own else ["--faces=300"]
    wrapped(scene, *flags, "-o", tmp_path / "w.glb", "-o", tmp_path / "w.usda")
    wrap = read_wrap(tmp_path / "wrap.npz")
    for name, kind in ("w.glb", "glb"), ("w.usda", "usdc"):
        ops.wm.read_factory_settings(use_empty=True)
        ROUND_TRIPS[kind][1](str(tmp_path / name))
        for frame in range(len(wrap.times)):
            segment = wrap.segment_on(frame)
            assert_same_points(shown(frame), segment.at(frame) if segment else np.empty((0, 3)))
        if own:
            [mesh] = bpy.data.meshes
            assert len(mesh.polygons) == (12 if kind == "glb" else 6)
            assert max(corner.uv.y for corner in mesh.uv_layers[0].data) == 0.75
            lids = [f for f in mesh.polygons if mesh.materials[f.material_index].name == "lid"]
            assert {round(face.normal.z) for face in lids} == {1}
