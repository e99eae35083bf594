"""The elements that are recorded of a family of metaballs, held against Blender's own mesh."""

import bpy
import numpy as np
import pytest

from blender_addon.scenes.timeline import Timeline
from blender_addon.scenes.writing import write_tracker_scene
from blender_addon.sources.field_check import matches_blender
from blender_addon.sources.metaballs import family_elements
from blender_addon.sources.particles import particle_placements
from kvf_engine import limits
from tests.blender.recordings import apart, recorded, world_vertices
from tests.blender.staging import add_metaball, add_tracker, exported_scene, keyframe
from tests.shots.staging import empty, evaluated, keys, node_modifier, read


def gap_to_blenders_mesh(scene, basis, frame):
    """The largest distance from a vertex of Blender's mesh to the engine's surface."""
    vertices = world_vertices(basis, frame)
    assert len(vertices) > 100
    value, gradient = scene.surface.value_and_gradient(vertices, float(frame))
    return np.max(np.abs(value) / np.linalg.norm(gradient, axis=1))


def test_a_family_with_every_element_keyframes_a_parent_and_a_driver(tmp_path):
    sizes = {"size_x": 0.6, "size_y": 0.4, "size_z": 0.8, "radius": 1.0}
    basis = add_metaball("A", "ELLIPSOID", rotation=(0.8, 0.6, 0, 0), **sizes)
    basis.data.resolution, basis.data.threshold = 0.15, 0.5
    keyframe(basis.data.elements[0], "radius", {1: 1.0, 5: 1.5})
    members = [
        add_metaball(f"A.{number:03d}", kind, (number * 0.8, 0.3, 0), **sizes)
        for number, kind in enumerate(["BALL", "CAPSULE", "PLANE", "CUBE"], start=1)
    ]
    add_metaball("A.007", location=(1, 0, 0.7), radius=0.8, use_negative=True)
    add_metaball("A.008", location=(0, 1, 0), hide=True)
    add_metaball("A.009", location=(0, -1, 0)).hide_viewport = True
    add_metaball("A.010", location=(0, -1, 0)).scale = (0, 0, 0)
    add_metaball("A.left", location=(0, 0, 1))
    parent = bpy.data.objects.new("Parent", None)
    bpy.context.collection.objects.link(parent)
    keyframe(parent, "rotation_euler", {1: (0, 0, 0), 5: (0.3, 0.2, 0.5)})
    members[1].parent, members[1].scale = parent, (1, 1.3, 0.8)
    members[2].driver_add("location", 2).driver.expression = "frame / 10"
    add_tracker(members[0])
    scene = exported_scene(tmp_path)
    assert scene.times.tolist() == [1, 2, 3, 4, 5]
    for frame in (1, 4):
        assert gap_to_blenders_mesh(scene, basis, frame) < 0.01


def play():
    """A particle that is born exactly on a frame lies elsewhere in the cache than at first."""
    for frame in (1, 2, 3, 4, 5, 1):
        bpy.context.scene.frame_set(frame)


def drop(name="Drop", **element):
    """No turn leaves it as it was."""
    sizes = {"size_x": 1, "size_y": 0.7, "size_z": 0.5, "co": (0.2, 0, 0.1)}
    ball = add_metaball(name, "ELLIPSOID", **{**sizes, **element})
    ball.data.resolution = 0.2
    return ball


def emitter_of(count=6, **settings):
    bpy.ops.mesh.primitive_plane_add(size=5, location=(1, 0, 2), rotation=(0.3, 0, 0))
    emitter = bpy.context.object
    emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
    usual = {"count": count, "frame_end": 4, "lifetime": 3, "particle_size": 0.7}
    for name, value in {**usual, "size_random": 0.3, "normal_factor": 3, **settings}.items():
        setattr(emitter.particle_systems[0].settings, name, value)
    return emitter


def collection_of(*members):
    """One that is not in the scene."""
    collection = bpy.data.collections.new("Drops")
    for member in members:
        member.users_collection[0].objects.unlink(member)
        collection.objects.link(member)
    return collection


def by_particles(**settings):
    drops = collection_of(drop("Drop.001"), drop("Drop.002", radius=1.5), drop("Stranger"))
    emitter_of(render_type="COLLECTION", instance_collection=drops, **settings)


def by_a_parent(kind, child):
    bpy.ops.mesh.primitive_cube_add(size=4)
    parent = child.parent = bpy.context.object
    parent.instance_type, parent.show_instancer_for_viewport = kind, False
    parent.rotation_euler = (0.4, 0, 0.3)


def by_nodes(_):
    bpy.ops.mesh.primitive_plane_add(size=5)
    bpy.context.object.instance_type = "VERTS"  # without which Blender shows none of them
    add = node_modifier(bpy.context.object)
    member = add("GeometryNodeObjectInfo", {0: drop("Drop.001"), "As Instance": True})["Geometry"]
    inputs = {0: add("NodeGroupInput")[0], "Instance": member, "Rotation": (0.3, 0.5, 0)}
    add("NodeGroupOutput", {0: add("GeometryNodeInstanceOnPoints", inputs)[0]})


INSTANCERS = {
    "object": lambda basis: emitter_of(render_type="OBJECT", instance_object=basis),
    "children": lambda basis: emitter_of(
        2, render_type="OBJECT", instance_object=basis, child_type="SIMPLE", child_percent=2
    ),
    "picked at random": lambda _: by_particles(use_collection_pick_random=True),
    "whole collection": lambda _: by_particles(use_whole_collection=True),
    "vertices": lambda _: by_a_parent("VERTS", drop("Drop.001")),
    "faces, which hide the basis": lambda basis: by_a_parent("FACES", basis),
    "an empty's collection": lambda _: by_a_parent(
        "VERTS",
        empty(instance_type="COLLECTION", instance_collection=collection_of(drop("Drop.001"))),
    ),
    "nodes": by_nodes,
}


@pytest.mark.parametrize("kind", INSTANCERS)
def test_instances_are_exact_elements(tmp_path, kind):
    basis = drop()
    INSTANCERS[kind](basis)
    keyframe(basis, "location", {1: (0, 0, 0), 5: (1, 0, 0)})
    play()
    add_tracker(basis)
    basis.hide_set(True)
    scene = exported_scene(tmp_path)
    assert len(scene.surface.landmarks(3.0)) > 12
    for frame in (2, 3, 5):
        assert gap_to_blenders_mesh(scene, basis, frame) < 0.01


def test_an_element_lives_as_long_as_its_particle_and_waits_in_place(tmp_path, scene):
    basis = add_metaball(location=(0, 0, 9))
    basis.data.resolution = 0.5
    emitter = emitter_of(150, render_type="OBJECT", instance_object=basis, lifetime_random=0.6)
    play()
    file = recorded(tmp_path, basis)["surface"]["metaballs"]
    paths, alive = [], []
    for frame in range(1, 6):
        scene.frame_set(frame)
        particles = evaluated(emitter).particle_systems[0].particles
        paths.append(read(particles, "location", 3))
        alive.append([each.birth_time <= frame < each.die_time for each in particles])
    paths, alive = np.array(paths), np.array(alive)
    np.testing.assert_array_equal(~file["hidden"][:, 1:], alive)
    places = file["matrix"][:, 1:, :3, 3]
    np.testing.assert_allclose(places[alive], paths[alive], atol=1e-5)
    everyone, last = np.arange(150), 4 - alive[::-1].argmax(axis=0)
    np.testing.assert_array_equal(places[0], places[alive.argmax(axis=0), everyone])
    np.testing.assert_array_equal(places[4], places[last, everyone])


def test_particles_are_placed_as_blender_does_where_it_will_not_say(scene):
    """Blender 4.3 and 4.4 are asked for no more than this."""
    member = drop()
    member.scale, member.track_axis = (1, 2, 0.5), "NEG_X"
    emitter = emitter_of(render_type="OBJECT", instance_object=member, use_rotations=True)
    for frame in (1, 2, 3):
        scene.frame_set(frame)
    [(_, matrices, _)] = particle_placements(evaluated(emitter), 3.0)
    truth = family_elements(member, bpy.context.evaluated_depsgraph_get())["matrix"][1:]
    assert len(truth) > 2
    np.testing.assert_allclose(matrices, truth, atol=1e-5)


def test_a_quaternion_between_its_keys_stretches_the_element(tmp_path):
    basis = drop()
    keys(basis.data.elements[0], "rotation", {1: (1, 0, 0, 0), 5: (0.2, 0.6, 0.7, 0.33)})
    add_tracker(basis)
    assert gap_to_blenders_mesh(exported_scene(tmp_path), basis, 3) < 0.01
    assert evaluated(basis).data.elements[0].rotation.magnitude < 0.8


@pytest.mark.parametrize("resolution", [0.1, 0.4])
def test_the_check_sees_a_wrong_a_missing_and_a_spare_element(resolution):
    basis = add_metaball()
    basis.data.resolution = resolution
    add_metaball("Blob.001", location=(6, 0, 0))
    right = family_elements(basis, bpy.context.evaluated_depsgraph_get())
    assert matches_blender(right, evaluated(basis))
    spare = {name: column[[0, 1, 1]] for name, column in right.items()}
    spare["location"][2, 1] = 5
    larger, missing = right["radius"] * [1, 1.05], np.array([False, True])
    for wrong in ({**right, "radius": larger}, {**right, "hidden": missing}, spare):
        assert not matches_blender(wrong, evaluated(basis))


def warnings_of(tracker, folder):
    steps = write_tracker_scene(tracker, Timeline(bpy.context.scene, ""), folder / "a.toml")
    with pytest.raises(StopIteration) as stop:  # noqa: PT012
        while True:
            next(steps)
    return stop.value.value.warnings


def test_a_field_that_differs_gives_way_to_blenders_mesh_and_says_so(tmp_path, scene):
    """A member of the background scene joins the family, and nothing here looks for one."""
    basis, stray = add_metaball(), add_metaball("Blob.001", location=(2, 0, 0))
    scene.background_set = bpy.data.scenes.new("Background")
    scene.collection.objects.unlink(stray)
    scene.background_set.collection.objects.link(stray)
    [warning] = warnings_of(add_tracker(basis), tmp_path)
    assert warning.startswith("On frame 1 the metaballs' field differs from Blender's mesh")
    assert recorded(tmp_path)["surface"]["meshes"][0]["vertices"][:, 0].max() > 3


def test_past_the_files_limit_the_elements_guide_blenders_mesh(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_METABALL_SAMPLES", 12)
    basis = add_metaball(location=(0, 0, 9))
    emitter_of(render_type="OBJECT", instance_object=basis)
    play()
    [warning] = warnings_of(add_tracker(basis), tmp_path)
    assert "elements times the frames are over 12" in warning
    tables = recorded(tmp_path)
    assert apart(tables["surface"]["meshes"][4]["vertices"], world_vertices(basis, 5)) < 1e-5
    before, after = tables["guide"]["points"][2:4]
    _, old, new = np.intersect1d(before["ids"], after["ids"], return_indices=True)
    assert 2 < len(old) < len(before["ids"])
    assert np.linalg.norm(after["points"][new] - before["points"][old], axis=1).max() < 0.15
    np.testing.assert_allclose(after["axes"][0], 1.15 * np.eye(3), atol=0.01)


def test_keys_hide_a_whole_family_by_its_basis_and_no_other_member(scene):
    blob, member = add_metaball(), add_metaball("Blob.001", location=(1, 0, 0))
    for each, away in ((blob, 1), (member, 2)):
        for frame in (1, 2):
            each.hide_viewport = each.hide_render = frame == away
            each.keyframe_insert("hide_viewport", frame=frame)
            each.keyframe_insert("hide_render", frame=frame)
    for frame, count in ((1, 0), (2, 2)):
        scene.frame_set(frame)
        depsgraph = bpy.context.evaluated_depsgraph_get()
        elements = family_elements(blob, depsgraph)
        assert len(elements["ids"]) == count
    assert matches_blender(elements, blob.evaluated_get(depsgraph))
