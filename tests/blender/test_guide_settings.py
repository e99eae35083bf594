"""Guides that are set by hand, their way through scene files, and whole guided bakes."""

import tomllib

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from blender_addon.storage.record import read_record
from tests.blender.recordings import apart, recorded, world_vertices
from tests.blender.staging import (
    add_formula,
    add_metaball,
    add_tracker,
    keyframe,
    positions,
    run_python,
)
from tests.blender.test_freshness import assert_noticed, out_of_date
from tests.shots.staging import empty, node_modifier, remesh, twin_of

TURN = Rotation.from_euler("z", 1.2)


def turning(ob):
    keyframe(ob, "rotation_euler", {1: (0, 0, 0), 5: (0, 0, 1.2)})
    return ob


def pinned(*pins):
    collection = bpy.data.collections.new("Pins")
    for pin in pins:
        collection.objects.link(pin)
    return collection


def ball():
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=3)
    return bpy.context.object


def armature():
    bpy.ops.object.armature_add(location=(0, 0, -2), radius=4)
    bone = bpy.context.object.pose.bones[0]
    bone.rotation_mode = "XYZ"
    keyframe(bone, "rotation_euler", {1: (0, 0, 0), 5: (0, 1.2, 0)})
    return bpy.context.object


GUIDES = {"empty": lambda: turning(empty()), "mesh": lambda: turning(ball()), "armature": armature}


@pytest.mark.parametrize("kind", GUIDES)
def test_a_still_ball_turns_with_another_object(kind):
    guide = GUIDES[kind]()
    tracker = add_tracker(add_metaball(), guide="OBJECT", guide_object=guide, cell_size=0.3)
    bpy.ops.kvf.bake()
    np.testing.assert_allclose(positions(tracker, 5), TURN.apply(positions(tracker, 1)), atol=0.03)
    assert read_record(tracker).guide == f"the object {guide.name}"


def test_points_and_metaballs_as_the_guide(tmp_path):
    bpy.ops.mesh.primitive_plane_add()
    cloud = turning(bpy.context.object)
    twin, add = twin_of(cloud), node_modifier(cloud)
    points = add("GeometryNodeMeshToPoints", {0: add("NodeGroupInput")[0], "Radius": 0.4})[0]
    add("NodeGroupOutput", {0: points})
    blob, tracker = turning(add_metaball(co=(1, 0, 0))), add_formula(guide="OBJECT")
    for guide, truth, radius in (
        (cloud, world_vertices(twin, 5), 0.4),
        (blob, TURN.apply([[1, 0, 0]]), 1.15),
    ):
        tracker.kvf.guide_object = guide
        last = recorded(tmp_path)["guide"]["points"][4]
        np.testing.assert_allclose(last["points"], truth, atol=1e-5)
        np.testing.assert_allclose(last["axes"][0], radius * TURN.as_matrix(), atol=0.01)
    tracker.kvf.guide_object = None
    with pytest.raises(RuntimeError, match="Choose the guide's object"):
        bpy.ops.kvf.bake()


def test_pins_and_a_group_that_holds_still_under_a_remesh(tmp_path):
    bpy.ops.mesh.primitive_cube_add()
    cube, pin = bpy.context.object, empty(parent=turning(empty()), location=(1, 0, 0))
    cube.vertex_groups.new(name="Lid").add([1, 3, 5, 7], 1.0, "REPLACE")
    remesh(cube, 0.3)
    keyframe(cube, "location", {1: (0, 0, 0), 5: (0, 0, 4)})
    pins = recorded(tmp_path, cube, still_group="Lid", pins=pinned(pin))["guide"]["pins"]
    np.testing.assert_allclose(pins[4, 0], TURN.apply([1, 0, 0]), atol=1e-6)
    np.testing.assert_allclose(pins[4, 1:], pins[0, 1:] + [0, 0, 4], atol=1e-6)
    lid = np.array(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2, [1])).reshape(3, -1).T
    assert apart(pins[0, 1:], lid) < 0.25
    bpy.context.object.kvf.guide = "NONE"
    assert recorded(tmp_path)["guide"] == {"use": "none"}


def test_a_farm_repeats_a_guided_bake_and_the_notice_sees_each_setting(tmp_path):
    source, hand = ball(), turning(empty())
    source.vertex_groups.new(name="All").add(range(162), 1.0, "REPLACE")
    source.modifiers.new("Hook", "HOOK").object = hand
    source.modifiers["Hook"].vertex_group = "All"
    remesh(source, 0.15)
    pin = empty(parent=hand, location=(1, 0, 0))
    tracker = add_tracker(source, pins=pinned(pin), cell_size=0.3)
    bpy.ops.kvf.bake()
    assert read_record(tracker).guide == "the mesh under Remesh, and pins"
    np.testing.assert_allclose(positions(tracker, 5), TURN.apply(positions(tracker, 1)), atol=0.03)
    bpy.ops.kvf.export_scene(filepath=str(tmp_path / "first" / "ball.toml"))
    farm = (tmp_path / "first").rename(tmp_path / "farm")
    run_python("-m", "kvf_engine", "track", farm / "ball.toml", "-o", farm / "a.npz", "--no-cache")
    np.testing.assert_allclose(
        positions(tracker, 5), np.load(farm / "a.npz")["positions"][4], atol=1e-4
    )

    assert not out_of_date(tracker)
    for name, value in {
        "guide": "NONE",
        "still_group": "All",
        "pins": None,
        "keep_even": True,
    }.items():
        assert_noticed(tracker, tracker.kvf, name, value)
    assert_noticed(tracker, pin, "location", (0, 1, 0))
    tracker.kvf.guide_object = hand  # which is not in use
    assert not out_of_date(tracker)
    assert_noticed(tracker, tracker.kvf, "guide", "OBJECT")


@pytest.mark.parametrize("surface", ['formula = "x^2 + y^2 + z^2 - 1"', 'meshes = "a.npz"'])
def test_an_imported_scene_keeps_its_guide(tmp_path, surface):
    np.savez(tmp_path / "a.npz", vertices=np.eye(3), faces=[[0, 1, 2]])
    np.save(tmp_path / "pins.npy", np.ones((3, 1, 3)))
    text = f"[surface]\n{surface}\n[time]\nsteps = 2\n[particles]\nkeep_even = true\n[guide]\n"

    def through_the_panel(guide):
        (tmp_path / "a.toml").write_text(text + guide)
        bpy.ops.kvf.import_scene(filepath=str(tmp_path / "a.toml"))
        bpy.ops.kvf.export_scene(filepath=str(tmp_path / "out" / "b.toml"))
        return tomllib.loads((tmp_path / "out" / "b.toml").read_text())

    tables = through_the_panel('velocity = ["-y", "x", "0"]\npins = "pins.npy"')
    assert tables["particles"]["keep_even"] is True
    assert tables["guide"] == {
        "velocity": ["-y", "x", "0"],
        "pins": (tmp_path / "pins.npy").as_posix(),
    }
    assert through_the_panel('use = "none"')["guide"] == {"use": "none"}
    assert bpy.context.object.kvf.guide == "NONE"


def test_only_a_collections_empties_are_pins(tmp_path):
    source = ball()
    pins = pinned(source, empty(location=(1, 0, 0)))
    assert recorded(tmp_path, source, pins=pins)["guide"]["pins"].tolist() == [[[1, 0, 0]]] * 5
    bpy.context.object.kvf.pins = pinned(source)
    with pytest.raises(RuntimeError, match="no empties"):
        recorded(tmp_path)


def test_a_pin_turns_a_circle_whose_formula_has_no_z():
    pin = empty(parent=turning(empty()), location=(1, 0, 0))
    tracker = add_formula("x^2 + y^2 - 1", pins=pinned(pin), cell_size=0.1)
    bpy.ops.kvf.bake()
    np.testing.assert_allclose(positions(tracker, 5), TURN.apply(positions(tracker, 1)), atol=0.05)


def test_a_group_left_from_an_earlier_source_is_ignored(tmp_path):
    assert "pins" not in recorded(tmp_path, add_metaball(), still_group="Lid")["guide"]


def test_a_source_that_keys_bring_into_the_shot():
    source = turning(ball())
    for frame, hidden in ((1, True), (3, False)):
        for setting in ("hide_viewport", "hide_render"):
            setattr(source, setting, hidden)
            source.keyframe_insert(setting, frame=frame)
    bpy.context.scene.frame_set(3)
    tracker = add_tracker(source, keep_even=True, cell_size=0.3)
    bpy.ops.kvf.bake()
    assert len(positions(tracker, 2)) == 0
    assert not out_of_date(tracker)
    half_turn = Rotation.from_euler("z", 0.6)
    np.testing.assert_allclose(
        positions(tracker, 5), half_turn.apply(positions(tracker, 3)), atol=1e-3
    )


def test_hiding_a_source_whose_visibility_is_driven(scene):
    source = ball()
    source.driver_add("hide_render").driver.expression = "frame > 3"
    settings = add_tracker(source).kvf
    for hidden, on_frames in ((True, [True, True]), (False, [False, True])):
        settings.hide_source = hidden
        for frame, expected in zip((2, 4), on_frames, strict=True):
            scene.frame_set(frame)
            assert (source.hide_render, settings.hide_source) == (expected, hidden)
