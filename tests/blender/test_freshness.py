"""When the panel calls a bake out of date."""

from itertools import product

import bpy
import numpy as np
import pytest

from blender_addon.baking.freshness import is_out_of_date
from blender_addon.sources.animation import curves_of
from blender_addon.storage.record import read_record
from tests.blender.staging import (
    activate,
    add_formula,
    add_metaball,
    add_tracker,
    evaluate,
    keyframe,
    positions,
    select,
)
from tests.blender.test_playback import SAMPLES


def out_of_date(tracker):
    depsgraph = bpy.context.evaluated_depsgraph_get()
    return is_out_of_date(tracker, read_record(tracker), depsgraph)


def assert_noticed(tracker, owner, name, value):
    before = getattr(owner, name)
    before = before.copy() if hasattr(before, "x") else before
    setattr(owner, name, value)
    assert out_of_date(tracker), name
    setattr(owner, name, before)
    assert not out_of_date(tracker), name


def test_metaballs(scene, tmp_path):
    blob, other = add_metaball(), add_metaball("Blob.001", location=(1, 0, 0))
    keyframe(other, "location", {1: (1, 0, 0), 3: (1, 0.1, 0)})
    tracker = add_tracker(blob, cell_size=0.4, frame_end=3)
    bpy.ops.kvf.bake()
    for frame in (1, 2, 3, 50, 1):
        scene.frame_set(frame)
        assert not out_of_date(tracker)
    tracker.name, tracker.kvf.radius, tracker.kvf.workers = "Renamed", 0.3, 2
    blob.name, other.name, tracker.kvf.hide_source = "Drop", "Drop.001", True
    assert not out_of_date(tracker)

    assert_noticed(tracker, tracker.kvf, "count", 7)
    assert_noticed(tracker, tracker.kvf, "frame_end", 1)
    assert_noticed(tracker, blob, "location", (0, 0, 0.01))
    assert_noticed(tracker, other.data.elements[0], "stiffness", 2.1)
    assert_noticed(tracker, other, "name", "Stranger")

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    tracker, other = bpy.data.objects["Renamed"], bpy.data.objects["Drop.001"]
    assert not out_of_date(tracker)
    keyframe(other, "location", {3: (1, 0.2, 0)})  # which leaves the present frame as it was
    bpy.context.scene.frame_set(1)
    assert out_of_date(tracker)


def test_meshes():
    bpy.ops.mesh.primitive_ico_sphere_add()
    ball = bpy.context.object
    displace = ball.modifiers.new("Displace", "DISPLACE")
    tracker = add_tracker(ball, cell_size=0.5, frame_end=2)
    bpy.ops.kvf.bake()
    assert_noticed(tracker, displace, "strength", 1.1)
    assert_noticed(tracker, ball.data.vertices[0], "co", (0, 0, -1.05))
    bpy.context.collection.objects.unlink(ball)
    for frame in (50, 1):
        bpy.context.scene.frame_set(frame)
        assert out_of_date(tracker)
    with pytest.raises(RuntimeError, match="not in this scene"):
        bpy.ops.kvf.bake()


@pytest.mark.parametrize(
    "add", [bpy.ops.mesh.primitive_ico_sphere_add, bpy.ops.object.metaball_add]
)
def test_putting_the_source_away_is_no_edit(scene, add):
    add()
    ball, shelf = bpy.context.object, bpy.data.collections.new("Shelf")
    tracker = add_tracker(ball, cell_size=0.5, frame_end=2)
    bpy.ops.kvf.bake()
    scene.collection.children.link(shelf)
    ball.users_collection[0].objects.unlink(ball)
    shelf.objects.link(ball)
    layer = bpy.context.view_layer.layer_collection.children["Shelf"]
    for owner, switch in (layer, "exclude"), (shelf, "hide_viewport"), (ball, "hide_viewport"):
        setattr(owner, switch, True)
        assert not out_of_date(tracker), switch
        setattr(owner, switch, False)
    assert_noticed(tracker, ball, "location", (0, 0, 0.01))


def test_with_the_guide_or_a_pin_put_away_an_edit_of_the_source_still_shows(scene):
    bpy.ops.mesh.primitive_ico_sphere_add()
    ball, pins = bpy.context.object, bpy.data.collections.new("Pins")
    guide, pin = (bpy.data.objects.new(name, None) for name in ("Guide", "Pin"))
    pin.location = 1, 0, 0
    scene.collection.objects.link(guide)
    scene.collection.children.link(pins)
    pins.objects.link(pin)
    by_hand = {"guide": "OBJECT", "guide_object": guide, "pins": pins}
    tracker = add_tracker(ball, cell_size=0.5, frame_end=2, **by_hand)
    bpy.ops.kvf.bake()
    for each in pin, guide:
        each.hide_viewport = True
        assert_noticed(tracker, ball, "scale", (2, 2, 2))
    scene.collection.children.unlink(pins)
    assert out_of_date(tracker)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_bake_is_up_to_date(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    verdicts = [out_of_date(each) for each in bpy.data.objects if each.kvf.is_tracker]
    assert set(verdicts) == {False}


def test_edit_mode_is_no_edit_until_something_moves():
    bpy.ops.mesh.primitive_ico_sphere_add()
    ball = bpy.context.object
    tracker = add_tracker(ball, cell_size=0.5, frame_end=2, seeding="POINTS", seed_object=ball)
    bpy.ops.kvf.bake()
    bpy.context.view_layer.objects.active = ball
    for mode in ("EDIT", "SCULPT", "WEIGHT_PAINT", "OBJECT", "EDIT"):
        bpy.ops.object.mode_set(mode=mode)
        assert not out_of_date(tracker), mode
    bpy.ops.transform.translate(value=(0.1, 0, 0))
    bpy.ops.object.mode_set(mode="OBJECT")
    assert out_of_date(tracker)


@pytest.mark.parametrize("deed", ["rename", "disable"])
def test_a_family_that_gets_another_basis(deed):
    add_metaball("Blob.001", location=(1, 0, 0))
    blob = add_metaball()
    tracker = add_tracker(blob, cell_size=0.4, frame_end=2, use_surface=True)
    bpy.ops.kvf.bake()
    if deed == "rename":
        blob.name = "Blob.002"
    else:
        blob.hide_viewport = blob.hide_render = True
    assert out_of_date(tracker)
    bpy.ops.kvf.bake()
    assert not out_of_date(tracker)
    shown = evaluate(tracker.children[0], 1, "mesh")["world"]
    own = bpy.data.objects["Blob.001"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    assert len(shown) == len(own.to_mesh().vertices) > 0


@pytest.mark.parametrize("deed", ["join", "merge", "convert", "delete"])
def test_a_tracker_whose_mesh_was_edited(deed):
    tracker = add_formula(frame_end=2, time_end=0.1)
    bpy.ops.kvf.bake()
    before = positions(tracker, 2)
    if deed == "join":
        bpy.ops.object.duplicate()
        activate(tracker).select_set(True)
        bpy.ops.object.join()
    elif deed == "merge":
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.remove_doubles()
        bpy.ops.object.mode_set(mode="OBJECT")
    elif deed == "delete":
        bpy.context.scene.cursor.location = 3, 0, 0
        bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
        tracker.data.vertices[-1].select = True
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.delete()
        bpy.ops.object.mode_set(mode="OBJECT")
    else:
        bpy.ops.object.convert(target="MESH")
    assert out_of_date(tracker)
    bpy.ops.kvf.bake()
    np.testing.assert_allclose(positions(tracker, 2), before, atol=1e-5)


EDITS = {
    "merge": lambda: bpy.ops.mesh.remove_doubles(),
    "loose": lambda: bpy.ops.mesh.delete_loose(),
    "delete": lambda: bpy.ops.mesh.delete(),
    "sort": lambda: bpy.ops.mesh.sort_elements(type="RANDOMIZE"),
}


def looks(tracker):
    return np.vstack([positions(tracker, 2), evaluate(tracker.children[0], 2, "mesh")["world"]])


def set_origin_and_edit(target, edit):
    select(target)
    bpy.context.scene.cursor.location = 3, 1, 0
    bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
    bpy.ops.object.mode_set(mode="EDIT")
    assert not out_of_date(target.parent or target)
    bpy.ops.mesh.select_all(action="SELECT")
    EDITS[edit]()
    bpy.ops.object.mode_set(mode="OBJECT")


@pytest.mark.parametrize(("kind", "edit"), [("stored", "merge"), *product(["live"], EDITS)])
def test_a_new_bake_puts_an_edited_surface_back_in_its_place(kind, edit):
    if kind == "stored":
        tracker = add_formula(frame_end=2, time_end=0.1)
    else:
        tracker = add_tracker(add_metaball(location=(2, 0, 0)), cell_size=0.4, frame_end=2)
    tracker.kvf.use_surface = True
    bpy.ops.kvf.bake()
    [surface], tracker.location, tracker.rotation_euler.z = tracker.children, (0, 5, 0), 1
    before = looks(tracker)
    set_origin_and_edit(surface, edit)
    assert out_of_date(tracker)
    matrix = surface.matrix_world.copy()
    bpy.ops.kvf.bake()
    assert not out_of_date(tracker)
    np.testing.assert_allclose(looks(tracker), before, atol=1e-5)
    assert surface.matrix_world == matrix  # so the user's own children stay


def test_an_edited_surface_is_mended_while_its_scale_is_zero():
    tracker = add_formula(frame_end=2, time_end=0.1, use_surface=True)
    bpy.ops.kvf.bake()
    before, [surface] = looks(tracker), tracker.children
    surface.data.vertices.add(1)
    surface.scale = 0, 0, 0
    bpy.ops.kvf.bake()
    surface.scale = 1, 1, 1
    np.testing.assert_allclose(looks(tracker), before, atol=1e-5)


@pytest.mark.parametrize("edit", ["loose", "sort"])
def test_a_bake_that_cannot_know_the_trackers_origin_says_what_to_do(edit):
    tracker = add_formula(frame_end=2, time_end=0.1, use_surface=True)
    bpy.ops.kvf.bake()
    before = looks(tracker)
    set_origin_and_edit(tracker, edit)
    assert out_of_date(tracker)
    bpy.ops.kvf.bake()
    [warning] = read_record(tracker).warnings
    assert "clear the tracker's location" in warning
    bpy.ops.object.location_clear()
    np.testing.assert_allclose(looks(tracker), before, atol=1e-5)
    bpy.ops.kvf.bake()
    assert not read_record(tracker).warnings


@pytest.mark.parametrize("with_surface", [False, True])
def test_a_new_bake_brings_back_the_surface_of_a_far_shot_after_apply_transform(with_surface):
    ball = add_metaball(location=(5000, 300, 0))
    tracker = add_tracker(ball, cell_size=0.4, frame_end=2, use_surface=True)
    bpy.ops.kvf.bake()
    before, [surface] = looks(tracker), tracker.children
    surface.location.y = 500  # which is the user's own business
    assert not out_of_date(tracker)
    surface.location.y = 0
    select(tracker, *[surface] * with_surface)
    bpy.context.scene.cursor.location = 5003, 300, 1
    bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
    assert not out_of_date(tracker)
    bpy.ops.object.transform_apply()
    assert out_of_date(tracker)
    if not with_surface:
        bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
        assert out_of_date(tracker)
    bpy.ops.kvf.bake()
    assert not out_of_date(tracker)
    np.testing.assert_allclose(looks(tracker), before, atol=0.01)
    mesh = evaluate(surface, 2, "mesh")
    rest = mesh["rest_position"] + read_record(tracker).origin
    np.testing.assert_allclose(rest, mesh["world"], atol=0.02)


def test_retiming_that_leaves_the_present_frame_as_it_was(scene):
    blob = add_metaball()
    keyframe(blob, "location", {1: (0, 0, 0), 3: (0.2, 0, 0)})
    animation = blob.animation_data
    cycles = next(curves_of(animation)).modifiers.new("CYCLES")
    strip = animation.nla_tracks.new().strips.new("Move", 1, animation.action)
    animation.action = None
    tracker = add_tracker(blob, cell_size=0.4, frame_end=2)
    bpy.ops.kvf.bake()
    for frame in (2, 1):
        scene.frame_set(frame)
        strip.select = not strip.select
        assert not out_of_date(tracker)
    assert_noticed(tracker, strip, "scale", 2)
    assert_noticed(tracker, cycles, "mode_after", "MIRROR")
