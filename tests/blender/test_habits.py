"""What users do to any object: move it between files, set its origin, hide it, export it."""

import bpy
import numpy as np
import pytest

from blender_addon.appearance import render_warning
from blender_addon.sources.animation import curves_of
from blender_addon.storage.attributes import read_attribute
from blender_addon.textures.checker import is_checker
from tests.blender.atlases import atlas_of, blob, matrices_of, play
from tests.blender.staging import (
    ROOT,
    activate,
    add_formula,
    add_metaball,
    add_tracker,
    evaluate,
    keyframe,
    photograph,
    positions,
    select,
)

FORMAT_1 = ROOT / "tests" / "compatibility" / "bake_v1.blend"


def moving_ball():
    ball = add_metaball()
    keyframe(ball, "location", {1: (0, 0, 0), 5: (0.8, 0, 0)})
    return ball, atlas_of(blob(matrices_of(ball), 0))


def in_a_library(folder):
    """Saves the scene's objects as the collection Shot, and starts an empty file."""
    shot = bpy.data.collections.new("Shot")
    for each in (each for each in bpy.context.scene.objects if each.type != "CAMERA"):
        shot.objects.link(each)
    bpy.data.libraries.write(str(folder / "library.blend"), {shot})
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.frame_end = 5
    return folder / "library.blend"


def link_shot(library):
    bpy.ops.wm.link(directory=f"{library}/Collection/", filename="Shot", instance_collections=False)
    return bpy.data.collections["Shot"]


def reopen(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "shot.blend"))
    return bpy.context.scene.objects


def test_appending_brings_nothing_but_the_tracker(tmp_path):
    add_formula(use_surface=True, frame_end=2)
    bpy.ops.kvf.bake()
    before = evaluate(bpy.data.objects["Formula Tracker Surface"], 2, "mesh")
    library = in_a_library(tmp_path)
    bpy.ops.wm.append(directory=f"{library}/Object/", filename="Formula Tracker Surface")
    assert sorted(bpy.data.objects.keys()) == ["Formula Tracker", "Formula Tracker Surface"]
    assert len(bpy.data.scenes) == 1
    after = evaluate(bpy.data.objects["Formula Tracker Surface"], 2, "mesh")
    np.testing.assert_array_equal(after["rest_position"], before["rest_position"])
    assert len(positions(bpy.data.objects["Formula Tracker"], 2)) == 200


def test_appending_a_surface_brings_the_whole_family_hidden(tmp_path):
    add_metaball("Blob.001", location=(1, -1, 0), radius=1.2)
    shown_above(add_metaball(location=(-1, 0, 0), radius=1.2)).kvf.hide_source = True
    before = cover(tmp_path, 1)
    library = in_a_library(tmp_path)
    bpy.ops.wm.append(directory=f"{library}/Object/", filename="Tracker of Blob Surface")
    assert cover(tmp_path, 1) == pytest.approx(before, abs=5)


def test_an_overridden_tracker_keeps_its_settings_and_its_new_bake(tmp_path):
    ball, atlas = moving_ball()
    play(ball, atlas).kvf.parameters.add().name = "a"
    shot = link_shot(in_a_library(tmp_path))
    scene, layer = bpy.context.scene, bpy.context.view_layer
    shot.override_hierarchy_create(scene, layer, do_fully_editable=True)
    scene.collection.children.unlink(shot)
    layer.update()
    layer.active_layer_collection = layer.layer_collection.children[0]
    bpy.ops.kvf.add_formula()

    tracker = scene.objects["Tracker of Blob"]
    tracker.kvf.count, tracker.kvf.radius, tracker.kvf.parameters[0].value = 77, 0.25, 3
    atlas = atlas_of(blob([np.eye(4)] * 5, 0))
    play(scene.objects["Blob"], atlas, tracker)
    objects = reopen(tmp_path)
    assert "Formula Tracker" in objects
    settings = objects["Tracker of Blob"].kvf
    assert (settings.count, settings.radius, settings.parameters[0].value) == (77, 0.25, 3)
    surface = evaluate(objects["Tracker of Blob Surface"], 5, "mesh")
    np.testing.assert_allclose(surface["rest_position"], surface["world"], atol=1e-5)


@pytest.mark.parametrize("with_surface", [False, True])
def test_set_origin_and_apply_transform_move_nothing(scene, with_surface):
    ball, atlas = moving_ball()
    tracker = play(ball, atlas)
    [surface] = tracker.children
    tracker.location, tracker.rotation_euler.z, tracker.scale = (1, 2, 3), 0.7, (2, 2, 2)
    scene.cursor.location = 5, -4, 1

    def looks():
        points, mesh = evaluate(tracker, 3), evaluate(surface, 3, "mesh")
        velocity = mesh["velocity"] @ np.array(surface.matrix_world)[:3, :3].T
        radius = points["radius"] * tracker.scale.x
        return [points["world"], radius, mesh["world"], mesh["rest_position"], velocity]

    before = looks()
    select(tracker, *[surface] * with_surface)
    for change in (
        lambda: bpy.ops.object.origin_set(type="ORIGIN_CURSOR"),
        lambda: play(ball, atlas, tracker),
        bpy.ops.object.transform_apply,
        lambda: play(ball, atlas, tracker),
    ):
        change()
        for now, then in zip(looks(), before, strict=True):
            np.testing.assert_allclose(now, then, atol=2e-4)


def test_a_shot_that_was_applied_far_out_can_come_home():
    ball = add_metaball(location=(5000, 300, 0))
    tracker = add_tracker(ball, cell_size=0.4, frame_end=2)
    bpy.ops.kvf.bake()
    select(tracker)
    bpy.ops.object.transform_apply()
    ball.location = 0, 0, 0
    bpy.ops.kvf.bake()
    assert positions(tracker, 1).mean(axis=0) == pytest.approx([0, 0, 0], abs=0.03)


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, 2, 0.5)])
def test_an_applied_mirror_or_uneven_scale_keeps_the_normals_outward(scale):
    tracker = add_formula(use_surface=True, frame_end=2, time_end=0.1)
    bpy.ops.kvf.bake()
    [surface], tracker.scale = tracker.children, scale
    select(tracker, surface)
    bpy.ops.object.transform_apply()
    bpy.ops.kvf.bake()
    points = evaluate(tracker, 1)
    normals = points["world"] / np.square(scale)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    np.testing.assert_allclose(points["normal"], normals, atol=0.01)
    mesh = surface.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    assert np.mean([face.normal.dot(face.center) > 0 for face in mesh.polygons]) > 0.99


@pytest.mark.parametrize("button", ["keep_texture", "sticky_texture"])
def test_an_overridden_surface_keeps_its_new_texture(tmp_path, button):
    ball, atlas = moving_ball()
    ball.data.materials.append(bpy.data.materials.new("Own"))
    play(ball, atlas)
    bpy.ops.kvf.keep_texture()
    shot = link_shot(in_a_library(tmp_path))
    scene, layer = bpy.context.scene, bpy.context.view_layer
    shot.override_hierarchy_create(scene, layer, do_fully_editable=True)
    scene.collection.children.unlink(shot)
    assert activate(scene.objects["Tracker of Blob"]).kvf.hide_source
    getattr(bpy.ops.kvf, button)()
    surface = reopen(tmp_path)["Tracker of Blob Surface"]
    trees = [each.node_group for each in surface.modifiers[1:] if each.node_group]
    assert [tree.library for tree in trees] == [None] * (button == "keep_texture")
    mesh = surface.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    material = mesh.materials[mesh.polygons[0].material_index].original
    assert material.library is None
    assert is_checker(material) == (button == "sticky_texture")


def test_a_new_bake_cures_set_origin_on_format_1_and_keeps_the_users_values():
    bpy.ops.wm.open_mainfile(filepath=str(FORMAT_1))
    tracker = bpy.data.objects["Tracker"]
    tracker.kvf.radius, tracker.kvf.color_by, tracker.kvf.count = 0.3, "SPEED", 50
    assert evaluate(tracker, 2)["radius"] == pytest.approx(0.3)
    select(tracker)
    bpy.context.scene.cursor.location = 1, 2, 3
    bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
    bpy.ops.kvf.sticky_texture()
    assert (tracker.kvf.radius, tracker.kvf.color_by) == (pytest.approx(0.3), "SPEED")
    assert [len(each.modifiers) for each in (tracker, *tracker.children)] == [1, 1]
    assert not [each for each in bpy.data.objects if not each.users_scene]
    for points in (positions(tracker, 5), evaluate(tracker.children[0], 5, "mesh")["world"]):
        assert np.linalg.norm(points - [0.4, 0, 0], axis=1) == pytest.approx(1, abs=0.02)


def cover(folder, frame):
    """Of the picture's lower and upper half."""
    return photograph(folder, frame)[..., 3].reshape(2, -1).sum(axis=1)


def shown_above(source):
    """The source is in the picture's lower half, and its surface in the upper one."""
    source.location.y = -1
    tracker = play(source, atlas_of(blob(matrices_of(source), 0)))
    tracker.location.y, tracker.kvf.hide_particles = 2, True
    return tracker


def test_a_hidden_family_still_feeds_the_surface_at_render_resolution(tmp_path):
    ball = add_metaball(location=(-1, 0, 0), radius=1.2)
    add_metaball("Blob.001", location=(1, -1, 0), radius=1.2)
    spare = add_metaball("Blob.002", location=(0, -1, 0), radius=1)
    ball.data.resolution, ball.data.render_resolution, spare.hide_render = 1, 0.1, True
    tracker = shown_above(ball)
    whole = cover(tmp_path, 1)[0]
    tracker.kvf.hide_source = True
    assert cover(tmp_path, 1) == pytest.approx([0, whole], abs=5)
    assert tracker.kvf.hide_source
    tracker.kvf.hide_source = False
    assert cover(tmp_path, 1) == pytest.approx([whole, whole], abs=5)
    assert not ball.animation_data.drivers
    assert spare.hide_render


def test_blobs_of_a_particle_system_are_still_there_once_the_source_is_hidden(tmp_path):
    ball = add_metaball(radius=1)
    bpy.ops.mesh.primitive_plane_add(size=3)
    emitter = bpy.context.object
    emitter.show_instancer_for_render = False
    emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
    drops = emitter.particle_systems[0].settings
    drops.count, drops.frame_end, drops.particle_size = 9, 4, 0.6
    drops.render_type, drops.instance_object = "OBJECT", ball
    atlas = atlas_of(blob(matrices_of(ball), 0))
    before = cover(tmp_path, 5)
    assert before.sum() > 600
    play(ball, atlas)
    bpy.ops.kvf.sticky_texture()
    assert cover(tmp_path, 5) == pytest.approx(before, abs=5)


def test_the_surface_takes_over_keyed_visibility(tmp_path):
    bpy.ops.mesh.primitive_cube_add(size=1)
    cube = bpy.context.object
    for frame, hidden in ((1, True), (3, False)):
        cube.hide_render = hidden
        cube.keyframe_insert("hide_render", frame=frame)
    tracker = shown_above(cube)
    tracker.kvf.hide_source = True
    assert cover(tmp_path, 2).tolist() == [0, 0]
    assert cover(tmp_path, 4) == pytest.approx([0, 256], abs=20)
    tracker.kvf.hide_source = False
    assert cover(tmp_path, 4) == pytest.approx([256, 256], abs=20)
    assert cover(tmp_path, 2).tolist() == [0, 0]
    assert not tracker.kvf.hide_source
    cube.animation_data_clear()
    cube.hide_render = False
    play(cube, atlas_of(blob(matrices_of(cube), 0)), tracker)
    assert cover(tmp_path, 2) == pytest.approx([256, 256], abs=20)


@pytest.mark.parametrize("kind", ["moved", "cycles", "strip", "muted", "driver"])
def test_a_new_bake_follows_the_hidden_sources_visibility(scene, kind):
    def cube():
        bpy.ops.mesh.primitive_cube_add()
        for frame in (1, 2, 3):
            bpy.context.object.hide_render = frame != 2
            bpy.context.object.keyframe_insert("hide_render", frame=frame)
        return bpy.context.object

    def hidden(target):
        return [scene.frame_set(frame) or target.hide_render for frame in range(1, 6)]

    twin, source = cube(), cube()
    tracker = shown_above(source)
    tracker.kvf.hide_source = True
    for each in (twin, source):
        animation = each.animation_data
        [keys] = [curve for curve in curves_of(animation) if not curve.driver]
        if kind == "moved":
            keys.keyframe_points[2].co.x = 5
        elif kind == "cycles":
            keys.modifiers.new("CYCLES")
            animation.action.update_tag()
        elif kind == "strip":
            animation.nla_tracks.new().strips.new("Late", 2, animation.action).scale = 2
            animation.action = None
        elif kind == "muted":
            keys.mute, twin.hide_render = True, False
        else:
            driver = (
                animation.drivers.find("hide_render") or each.driver_add("hide_render")
            ).driver
            driver.type, driver.expression = "SCRIPTED", "frame > 3"
    for _ in range(2):
        play(source, atlas_of(blob(matrices_of(source), 0)), tracker)
        assert hidden(tracker.children[0]) == hidden(twin)
    assert all(hidden(source))


def test_the_panel_says_when_a_render_will_lack_the_metaballs_surface(tmp_path, scene):
    ball, group = add_metaball(radius=1), bpy.data.collections.new("Sources")
    tracker, layer = shown_above(ball), bpy.context.view_layer
    scene.collection.children.link(group)
    group.objects.link(ball)
    scene.collection.objects.unlink(ball)
    assert not render_warning(tracker, layer)
    for owner in (ball, group):
        owner.hide_render = True
        assert render_warning(tracker, layer)
        assert not cover(tmp_path, 1).any()
        owner.hide_render = False
    ball.hide_render = True
    play(ball, atlas_of(blob(matrices_of(ball), 0)), tracker)
    assert not render_warning(tracker, layer)
    assert cover(tmp_path, 1)[1] > 100
    assert not tracker.children[0].animation_data


@pytest.mark.parametrize("kind", ["object", "collection", "keyed", "metaball"])
def test_a_linked_source_stays_hidden(tmp_path, kind):
    if kind == "metaball":
        add_metaball("Source", location=(0, -1, 0), radius=1)
    else:
        bpy.ops.mesh.primitive_cube_add(size=1, location=(0, -1, 0))
        bpy.context.object.name = "Source"
    bpy.context.object.keyframe_insert("hide_render" if kind == "keyed" else "location")
    whole, library = cover(tmp_path, 1)[0], in_a_library(tmp_path)
    if kind == "collection":
        link_shot(library)
    else:
        bpy.ops.wm.link(directory=f"{library}/Object/", filename="Source")
    shown_above(bpy.data.objects["Source"]).kvf.hide_source = True
    objects = reopen(tmp_path)
    assert cover(tmp_path, 1) == pytest.approx([0, whole], abs=20)
    assert objects["Tracker of Source"].kvf.source == objects["Source"]
    assert objects["Tracker of Source"].kvf.hide_source
    objects["Tracker of Source"].kvf.hide_source = False
    assert cover(tmp_path, 1) == pytest.approx([whole, whole], abs=20)


def test_alembic_keeps_the_rest_position(tmp_path):
    ball, atlas = moving_ball()
    add_metaball("Blob.001", location=(-1.5, 0, 0))  # so that each frame has other faces
    [surface] = play(ball, atlas).children
    select(surface)
    path = str(tmp_path / "surface.abc")
    bpy.ops.wm.alembic_export(filepath=path, selected=True, evaluation_mode="VIEWPORT")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.wm.alembic_import(filepath=path)
    [imported] = [each for each in bpy.data.objects if each.type == "MESH"]
    world = evaluate(imported, 5, "mesh")["world"]
    mesh = imported.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    rest = np.hstack([read_attribute(mesh, f"rest_uv_{axes}") for axes in ("xy", "z")])[:, :3]
    np.testing.assert_allclose(
        world[read_attribute(mesh, ".corner_vert")] - rest, [[0.8, 0, 0]] * len(rest), atol=1e-4
    )
