"""The mesh under a rebuilding modifier, held against a twin object that lacks the modifier."""

import bpy
import numpy as np
import pytest
from mathutils import Euler

from tests.blender.recordings import apart, keeps_faces, recorded, world_vertices
from tests.blender.staging import keyframe
from tests.shots.catalogue import SHOTS
from tests.shots.staging import empty, evaluated, node_modifier, read, remesh, twin_of


def twisting(add=bpy.ops.mesh.primitive_uv_sphere_add, **options):
    add(**options)
    source = bpy.context.object
    keyframe(source.modifiers.new("Twist", "SIMPLE_DEFORM"), "angle", {1: 0, 5: 2})
    keyframe(source, "location", {1: (1, 0, 0), 5: (1, 2, 0)})
    return source


def added(source, kind, **settings):
    modifier = source.modifiers.new(kind.title(), kind)
    for name, value in settings.items():
        setattr(modifier, name, value)
    return modifier


def coarse(name, scene):
    """A shot, made quick to read."""
    shot = SHOTS[name]()
    scene.frame_end = 5
    for modifier in (each for ob in scene.objects for each in ob.modifiers):
        if modifier.type in ("REMESH", "MESH_TO_VOLUME"):
            modifier.voxel_size *= 3
    return shot


@pytest.mark.parametrize("name", ["putty", "cloth", "cloud", "tentacle"])
def test_a_shots_guide_is_its_true_motion(tmp_path, scene, name):
    shot = coarse(name, scene)
    guide = recorded(tmp_path, shot.source)["guide"]
    assert keeps_faces(guide["meshes"])
    for frame, mesh in enumerate(guide["meshes"], start=1):
        scene.frame_set(frame)
        np.testing.assert_allclose(mesh["vertices"], shot.state().vertices, atol=1e-5)
    assert apart(mesh["vertices"], guide["meshes"][0]["vertices"]) > 0.02


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("REMESH", {"mode": "SHARP", "octree_depth": 3}),
        ("DECIMATE", {"ratio": 0.3}),
        ("WELD", {"merge_threshold": 0.15}),
        ("BEVEL", {"angle_limit": 0.2, "width": 0.01}),
    ],
)
def test_the_mesh_under_each_kind(tmp_path, kind, settings):
    source = twisting()
    twin = twin_of(source)
    added(source, kind, **settings)
    guide = recorded(tmp_path, source)["guide"]
    assert guide["name"] == f"the mesh under {kind.title()}"
    np.testing.assert_allclose(guide["meshes"][4]["vertices"], world_vertices(twin, 5), atol=1e-5)
    np.testing.assert_allclose(guide["transform"][4], twin.matrix_world)


def test_a_mesh_that_keeps_its_vertices_needs_only_its_frames(tmp_path):
    source = twisting(bpy.ops.mesh.primitive_cylinder_add)
    source.modifiers["Twist"].deform_axis = "Z"
    added(source, "WELD")
    added(source, "WAVE", height=0.1)
    tables = recorded(tmp_path, source)
    assert set(tables["guide"]) == {"transform", "fps"}
    assert keeps_faces(tables["surface"]["meshes"])
    vertices = tables["surface"]["meshes"][4]["vertices"]
    np.testing.assert_allclose(vertices, world_vertices(source, 5), atol=1e-6)
    assert not list(tmp_path.glob("*/guide*"))


def test_modifiers_that_follow_mirror_and_bend_even_a_coarse_guide(tmp_path):
    bpy.ops.mesh.primitive_cube_add(size=1)
    source = bpy.context.object
    keyframe(added(source, "DISPLACE", direction="X"), "strength", {1: 1.5, 5: 2.7})
    remesh(source, 0.07)
    added(source, "MIRROR")
    keyframe(added(source, "SIMPLE_DEFORM"), "angle", {1: 0, 5: 4})
    guide = recorded(tmp_path, source)["guide"]["meshes"]
    assert keeps_faces(guide)
    assert apart(guide[4]["vertices"], world_vertices(source, 5)) < 0.07


@pytest.mark.parametrize("operand_type", ["OBJECT", "COLLECTION"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_booleans_cutters_come_too(tmp_path, operand_type, mirrored):
    cutter = twisting(radius=0.6)
    twin, cutters = twin_of(cutter), bpy.data.collections.new("Cutters")
    cutters.objects.link(cutter)
    cutter.hide_viewport = True
    bpy.ops.mesh.primitive_cube_add(location=(0, 0.5, 0))
    source = bpy.context.object
    corners = world_vertices(source, 5)
    added(source, "BOOLEAN", operand_type=operand_type, object=cutter, collection=cutters)
    truth = np.vstack([corners, world_vertices(twin, 5)])
    if mirrored:
        added(source, "MIRROR", mirror_object=empty(location=(-3, 0, 0)))
        truth = np.vstack([truth, truth * [-1, 1, 1] - [6, 0, 0]])
    guide = recorded(tmp_path, source)["guide"]["meshes"]
    assert keeps_faces(guide)
    assert apart(guide[4]["vertices"], truth) < 1e-5


def test_the_edges_under_skin_turn_with_their_limbs(tmp_path):
    bpy.ops.mesh.primitive_plane_add()
    source, elbow = bpy.context.object, empty()
    source.data.clear_geometry()
    source.data.from_pydata([(-2, 0, 0), (0, 0, 0), (2, 0, 0)], [(0, 1), (1, 2)], [])
    added(source, "HOOK", object=elbow).vertex_indices_set([2])
    added(source, "SKIN")
    added(source, "DECIMATE", decimate_type="DISSOLVE")
    keyframe(elbow, "rotation_euler", {1: (0, 0, 0), 5: (0, 0.5, 1)})
    first, *_, last = recorded(tmp_path, source)["guide"]["points"]
    turn = np.array(Euler((0, 0.5, 1)).to_matrix())
    moving = first["points"][:, 0] > 0
    np.testing.assert_allclose(last["points"][moving], first["points"][moving] @ turn.T, atol=1e-5)
    np.testing.assert_allclose(last["axes"][~moving], first["axes"][~moving], atol=1e-5)
    motions = last["axes"][moving] @ np.linalg.inv(first["axes"][moving])
    swing = np.cross([1, 0, 0], turn[:, 0])  # the shortest arc leaves its own axis alone
    np.testing.assert_allclose(motions @ swing, [swing] * moving.sum(), atol=1e-5)
    np.testing.assert_allclose(motions[:, :, 0], [turn[:, 0]] * moving.sum(), atol=1e-5)


def test_a_skin_that_is_bent_afterwards_is_itself_the_guide(tmp_path):
    bpy.ops.mesh.primitive_circle_add(vertices=5)
    source = bpy.context.object
    added(source, "SKIN")
    keyframe(added(source, "SIMPLE_DEFORM"), "angle", {1: 0, 5: 2})
    twin = twin_of(source)
    remesh(source, 0.2)
    last = recorded(tmp_path, source)["guide"]["meshes"][4]
    np.testing.assert_allclose(last["vertices"], world_vertices(twin, 5), atol=1e-5)


@pytest.mark.parametrize(
    ("domain", "first"), [("POINT", False), ("CORNER", False), ("POINT", True)]
)
def test_a_velocity_attribute_even_from_under_the_remesh(tmp_path, scene, domain, first):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=3, location=(3, 0, 0), rotation=(1, 0, 0))
    source = bpy.context.object
    remesh(source, 0.2)
    add = node_modifier(source)
    inputs = {0: (0, 0, 2), 1: add("GeometryNodeInputPosition")[0]}
    spin = add("ShaderNodeVectorMath", inputs, operation="CROSS_PRODUCT")[0]
    inputs = {0: add("NodeGroupInput")[0], "Name": "velocity", "Value": spin}
    store = add("GeometryNodeStoreNamedAttribute", inputs, data_type="FLOAT_VECTOR", domain=domain)
    add("NodeGroupOutput", {0: store[0]})
    source.modifiers.move(1, 0 if first else 1)
    scene.render.fps, scene.render.fps_base = 30, 1.001
    tables = recorded(tmp_path, source)
    assert "meshes" not in tables["guide"]
    assert tables["guide"]["fps"] == pytest.approx(29.97, abs=1e-3)
    mesh = tables["surface"]["meshes"][2]
    truth = np.cross([0, -2 * np.sin(1), 2 * np.cos(1)], mesh["vertices"] - [3, 0, 0])
    np.testing.assert_allclose(mesh["velocities"], truth, atol=0.01 if first else 1e-5)


def test_a_source_that_is_scaled_from_zero(tmp_path):
    source = twisting()
    twin = twin_of(source)
    remesh(source, 0.2)
    keyframe(source, "scale", {1: (0, 0, 0), 2: (0, 0, 0), 5: (1, 1, 1)})
    guide = recorded(tmp_path, source)["guide"]
    assert not guide["transform"][0, :3, :3].any()
    assert keeps_faces(guide["meshes"])
    np.testing.assert_allclose(guide["meshes"][4]["vertices"], world_vertices(twin, 5), atol=1e-5)


def test_balls_on_particles_that_are_born_and_die_under_a_remesh(tmp_path, scene):
    scene.frame_end = 12
    bpy.ops.mesh.primitive_plane_add(size=4)
    emitter = bpy.context.object
    settings = added(emitter, "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.frame_end, settings.lifetime, settings.normal_factor = 17, 12, 6, 5
    bpy.ops.mesh.primitive_ico_sphere_add(radius=0.3)
    source = bpy.context.object
    added(source, "PARTICLE_INSTANCE", object=emitter, show_unborn=False, show_dead=False)
    remesh(source, 0.15)
    owners = {}
    for frame, blobs in enumerate(recorded(tmp_path, source)["guide"]["points"][1:], start=2):
        scene.frame_set(frame)
        places = read(evaluated(emitter).particle_systems[0].particles, "location", 3)
        distances = np.linalg.norm(blobs["points"][:, None] - places, axis=2)
        assert distances.min(axis=1).max() < 0.01
        np.testing.assert_allclose(np.linalg.norm(blobs["axes"], axis=1), 0.3, atol=0.02)
        for name, particle in zip(blobs["ids"], distances.argmin(axis=1), strict=True):
            assert owners.setdefault(name, particle) == particle
    assert len(owners) == 17


def test_a_rigid_body_is_read_without_joining_its_world_twice(tmp_path, scene):
    source = twisting(bpy.ops.mesh.primitive_cone_add)
    bpy.ops.rigidbody.object_add()
    remesh(source, 0.3)
    added(source, "SIMPLE_DEFORM")
    assert recorded(tmp_path, source)["guide"]["name"] == "the mesh under Remesh"
    assert list(scene.rigidbody_world.collection.objects) == [source]
    assert len(bpy.data.objects) == 2


def test_a_cutter_that_falls_as_a_rigid_body(tmp_path, scene):
    scene.frame_end = 10
    bpy.ops.mesh.primitive_ico_sphere_add(location=(0, 0, 1.5), radius=0.7)
    cutter = bpy.context.object
    bpy.ops.rigidbody.object_add()
    bpy.ops.mesh.primitive_cube_add()
    source = bpy.context.object
    added(source, "BOOLEAN", object=cutter)
    added(source, "SOLIDIFY")
    last = recorded(tmp_path, source)["guide"]["meshes"][9]["vertices"]
    fallen = world_vertices(cutter, 10)
    assert fallen[:, 2].max() < 1.7
    np.testing.assert_allclose(last[-len(fallen) :], fallen, atol=1e-5)


def test_a_remesh_whose_visibility_is_keyed(tmp_path):
    source = twisting(bpy.ops.mesh.primitive_cube_add)
    twin = twin_of(source)
    remesh(source, 0.3)
    source.modifiers[-1].keyframe_insert("show_viewport")
    for each in (source, twin):
        added(each, "SIMPLE_DEFORM")
    last = recorded(tmp_path, source)["guide"]["meshes"][4]
    assert apart(last["vertices"], world_vertices(twin, 5)) < 1e-5


def test_a_still_remesh_that_is_displaced_afterwards_is_its_own_guide(tmp_path):
    bpy.ops.mesh.primitive_ico_sphere_add()
    source = bpy.context.object
    remesh(source, 0.2)
    swell = added(source, "DISPLACE", texture=bpy.data.textures.new("Clouds", "CLOUDS"))
    keyframe(swell, "strength", {1: 0, 5: 1})
    tables = recorded(tmp_path, source)
    assert set(tables["guide"]) == {"transform", "fps"}
    assert keeps_faces(tables["surface"]["meshes"])


def test_a_rigid_body_that_nodes_bring_under_a_remesh(tmp_path, scene):
    scene.frame_end = 8
    bpy.ops.mesh.primitive_ico_sphere_add()
    body = bpy.context.object
    bpy.ops.rigidbody.object_add()
    bpy.ops.mesh.primitive_cube_add()
    source = bpy.context.object
    add = node_modifier(source)
    info = add("GeometryNodeObjectInfo", {0: body}, transform_space="RELATIVE")
    add("NodeGroupOutput", {0: info["Geometry"]})
    remesh(source, 0.2)
    added(source, "SIMPLE_DEFORM", angle=0)
    last = recorded(tmp_path, source)["guide"]["meshes"][7]
    assert apart(last["vertices"], world_vertices(body, 8)) < 1e-5


def test_simplify_acts_on_the_guide_as_on_the_surface(tmp_path, scene):
    scene.render.use_simplify, scene.render.simplify_subdivision = True, 0
    bpy.ops.mesh.primitive_cube_add()
    source = bpy.context.object
    added(source, "SUBSURF", levels=2)
    keyframe(added(source, "SIMPLE_DEFORM"), "angle", {1: 0, 5: 1})
    remesh(source, 0.2)
    added(source, "WAVE", height=0.05)
    first = recorded(tmp_path, source)["guide"]["meshes"][0]
    assert apart(first["vertices"], world_vertices(source, 1)) < 0.2
