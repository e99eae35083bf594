"""What enters the nodes that rebuild a mesh, held against what the same nodes give without them."""

import bpy
import numpy as np
import pytest

from tests.blender.recordings import apart, keeps_faces, recorded, world_vertices
from tests.blender.staging import add_tracker, exported_scene, keyframe
from tests.shots.catalogue import SHOTS
from tests.shots.staging import node_group, node_modifier


def new_source():
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 2))
    return bpy.context.object, node_modifier(bpy.context.object)


def drifting(add, geometry):
    offset = add("ShaderNodeCombineXYZ", {0: add("GeometryNodeInputSceneTime")["Frame"]})[0]
    return add("GeometryNodeSetPosition", {0: geometry, "Offset": offset})[0]


def blobs(add, points, radius=0.5):
    inputs = {0: points, "Radius": radius, "Voxel Size": 0.15}
    volume = add("GeometryNodePointsToVolume", inputs, resolution_mode="VOXEL_SIZE")[0]
    return add("GeometryNodeVolumeToMesh", {0: volume})[0]


def coarsen():
    for node in (node for tree in bpy.data.node_groups for node in tree.nodes):
        if node.bl_idname == "GeometryNodePointsToVolume":
            node.inputs["Voxel Size"].default_value = 0.15


@pytest.mark.parametrize("cached", [True, False])
def test_points_of_a_simulation_zone_in_nested_groups_with_a_transform_after(
    tmp_path, scene, cached
):
    shot = SHOTS["flock"]()
    coarsen()
    shot.source.use_simulation_cache = cached
    guide = recorded(tmp_path, shot.source, frame_start=3, frame_end=6)["guide"]
    assert guide["name"] == "the points that enter Points to Volume"
    for frame in range(1, 7):
        scene.frame_set(frame)
    np.testing.assert_allclose(guide["points"][3]["points"], shot.state(), atol=1e-5)
    np.testing.assert_allclose(guide["points"][3]["axes"], [0.9 * np.eye(3)] * 12, atol=1e-5)
    np.testing.assert_array_equal(guide["points"][3]["ids"], guide["points"][0]["ids"])


def test_points_without_ids_are_followed_through_births_and_deaths(tmp_path, scene):
    shot = SHOTS["fountain"]()
    coarsen()
    frames = recorded(tmp_path, shot.source)["guide"]["points"]
    births = {}
    for number, frame in enumerate(frames, start=1):
        scene.frame_set(number)
        owners = np.linalg.norm(frame["points"][:, None] - shot.state(), axis=2).argmin(axis=1)
        for name, birth in zip(frame["ids"], owners, strict=True):
            assert births.setdefault(name, birth) == birth
    assert len(births) == 30


def test_ids_radii_and_a_start_with_no_points(tmp_path):
    source, add = new_source()
    index, frame = add("GeometryNodeInputIndex")[0], add("GeometryNodeInputSceneTime")["Frame"]
    count = add("ShaderNodeMath", {0: frame, 1: 2}, operation="SUBTRACT")[0]
    number = add("ShaderNodeMath", {0: count, 1: index}, operation="SUBTRACT")[0]
    points = add("GeometryNodePoints", {0: count, 1: add("ShaderNodeCombineXYZ", {0: number})[0]})
    named = add("GeometryNodeSetID", {0: points[0], "ID": number})[0]
    radius = add("ShaderNodeMath", {0: number, 1: 0.25}, operation="MULTIPLY")[0]
    add("NodeGroupOutput", {0: blobs(add, named, radius)})
    source.modifiers.new("Mirror", "MIRROR")
    frames = recorded(tmp_path, source)["guide"]["points"]
    assert [len(frame["ids"]) for frame in frames] == [0, 0, 2, 4, 6]
    places = {}
    for frame in frames:
        for name, point, axes in zip(frame["ids"], frame["points"], frame["axes"], strict=True):
            assert places.setdefault(name, point[0]) == point[0]
            np.testing.assert_allclose(np.abs(axes), abs(point[0]) / 4 * np.eye(3), atol=1e-6)
    assert sorted(places.values()) == [-3, -2, -1, 1, 2, 3]


def test_other_objects_that_the_nodes_read_are_evaluated(tmp_path):
    bpy.ops.mesh.primitive_plane_add(size=3)
    other = bpy.context.object
    keyframe(other.modifiers.new("Twist", "SIMPLE_DEFORM"), "angle", {1: 0, 5: 2})

    def reading(add):
        return add("GeometryNodeObjectInfo", {0: other}, transform_space="RELATIVE")["Geometry"]

    helper, add = node_group()
    add("NodeGroupOutput", {0: reading(add)})
    inner, add = node_group()
    points = add("GeometryNodeJoinGeometry", {0: reading(add)})[0]
    inner.links.new(
        drifting(add, add("GeometryNodeGroup", node_tree=helper)[0]), points.node.inputs[0]
    )
    add("NodeGroupOutput", {0: blobs(add, points)})
    source, add = new_source()
    add("NodeGroupOutput", {0: add("GeometryNodeGroup", node_tree=inner)[0]})
    points = recorded(tmp_path, source)["guide"]["points"][4]["points"]
    corners = world_vertices(other, 5)
    assert apart(points, np.vstack([corners, np.add(corners, [5, 0, 0])])) < 1e-5
    assert apart(points, world_vertices(source, 5)) < 0.7


@pytest.mark.parametrize("kind", ["MeshToVolume", "MeshToSDFGrid", "PointsToSDFGrid"])
def test_a_remesh_made_of_nodes_whose_halves_are_in_two_groups(tmp_path, kind):
    is_grid = "Grid" in kind
    halves = []
    for side, node in (("OUTPUT", kind), ("INPUT", "GridToMesh" if is_grid else "VolumeToMesh")):
        tree, add = node_group()
        if is_grid:
            tree.interface.new_socket("Grid", in_out=side, socket_type="NodeSocketFloat")
        given = add("NodeGroupInput")[int(is_grid and side == "INPUT")]
        made = add(f"GeometryNode{node}", {0: given})[0]
        add("NodeGroupOutput", {int(is_grid and side == "OUTPUT"): made})
        halves.append(tree)
    source, add = new_source()
    volume = add(
        "GeometryNodeGroup", {0: drifting(add, add("NodeGroupInput")[0])}, node_tree=halves[0]
    )
    mesh = add("GeometryNodeGroup", {int(is_grid): volume[int(is_grid)]}, node_tree=halves[1])[0]
    inputs = {0: add("GeometryNodeInputPosition")[0]}
    blurred = add("GeometryNodeBlurAttribute", inputs, data_type="FLOAT_VECTOR")[0]
    add("NodeGroupOutput", {0: add("GeometryNodeSetPosition", {0: mesh, "Position": blurred})[0]})
    guide = recorded(tmp_path, source, frame_end=2)["guide"]
    last = guide["points"][1]["points"] if "Points" in kind else guide["meshes"][1]["vertices"]
    np.testing.assert_allclose(last, [np.add(each.co, [2, 0, 2]) for each in source.data.vertices])


def test_both_sides_of_a_boolean_node(tmp_path):
    source, add = new_source()
    ball = drifting(add, add("GeometryNodeMeshIcoSphere", {"Radius": 1.5})[0])
    cut = add("GeometryNodeMeshBoolean", {0: add("NodeGroupInput")[0], 1: ball})[0]
    add("NodeGroupOutput", {0: cut})
    meshes = recorded(tmp_path, source)["guide"]["meshes"]
    assert keeps_faces(meshes)
    steps = meshes[4]["vertices"][:, 0] - meshes[0]["vertices"][:, 0]
    np.testing.assert_allclose(np.sort(steps), [0] * 8 + [4] * 12, atol=1e-5)


def test_instances_that_come_and_go_are_their_own_guide_even_when_hidden(tmp_path):
    source, add = new_source()
    line = add("GeometryNodeMeshLine", {"Count": add("GeometryNodeInputSceneTime")["Frame"]})[0]
    inputs = {0: drifting(add, line), "Instance": add("GeometryNodeMeshCube")[0]}
    add("NodeGroupOutput", {0: add("GeometryNodeInstanceOnPoints", inputs)[0]})
    add_tracker(source)
    source.hide_set(True)
    tables = recorded(tmp_path)
    assert len(tables["surface"]["meshes"][2]["vertices"]) == 24
    before, after = tables["guide"]["points"][1:3]
    np.testing.assert_array_equal(before["ids"], after["ids"][:2])
    np.testing.assert_allclose(after["points"], [[3, 0, 2], [3, 0, 3], [3, 0, 4]])


@pytest.mark.parametrize("kind", ["MESH", "VOLUME"])
def test_a_volume_that_starts_empty_has_its_points(tmp_path, kind):
    {"MESH": bpy.ops.mesh.primitive_cube_add, "VOLUME": bpy.ops.object.volume_add}[kind]()
    source = bpy.context.object
    add = node_modifier(source)
    frame = add("GeometryNodeInputSceneTime")["Frame"]
    count = add("ShaderNodeMath", {0: frame, 1: 1.5}, operation="GREATER_THAN")[0]
    inputs = {0: drifting(add, add("GeometryNodePoints", {0: count})[0]), "Voxel Amount": 12}
    add("NodeGroupOutput", {0: add("GeometryNodePointsToVolume", inputs)[0]})
    add_tracker(source, frame_end=3)
    source.hide_set(True)
    points = recorded(tmp_path)["guide"]["points"]
    assert source.hide_get()
    assert [frame["points"].tolist() for frame in points] == [[], [[2, 0, 0]], [[3, 0, 0]]]
    frames = [read() for read in exported_scene(tmp_path).surface.readers]
    assert len(frames[0].faces) == 0
    assert frames[2].vertices.mean(axis=0) == pytest.approx([3, 0, 0], abs=0.15)


def test_a_volume_that_a_second_modifier_makes_a_mesh_of(tmp_path):
    source, add = new_source()
    inputs = {0: drifting(add, add("NodeGroupInput")[0]), "Voxel Amount": 16}
    add("NodeGroupOutput", {0: add("GeometryNodePointsToVolume", inputs)[0]})
    add = node_modifier(source)
    add("NodeGroupOutput", {0: add("GeometryNodeVolumeToMesh", {0: add("NodeGroupInput")[0]})[0]})
    points = recorded(tmp_path, source, frame_end=2)["guide"]["points"][1]["points"]
    np.testing.assert_allclose(
        points, [np.add(each.co, [2, 0, 2]) for each in source.data.vertices]
    )


def test_a_long_way_through_zones_switches_and_broken_nodes(tmp_path):
    source, add = new_source()
    shape = blobs(add, add("NodeGroupInput")[0])
    links = shape.id_data.links
    for _ in range(260):
        shape = add("GeometryNodeRealizeInstances", {0: shape})[0]
    shape = add("NodeReroute", {0: shape})[0]
    start, end = (add(f"GeometryNodeRepeat{side}")[0].node for side in ("Input", "Output"))
    start.pair_with_output(end)
    start.inputs["Iterations"].default_value = 3
    links.new(shape, start.inputs["Geometry"])
    links.new(drifting(add, start.outputs["Geometry"]), end.inputs["Geometry"])
    muted = add("GeometryNodeMeshToVolume", {0: end.outputs["Geometry"]}, mute=True)[0]
    add("GeometryNodeGroup")
    other = blobs(add, add("GeometryNodePoints")[0])
    chosen = add("GeometryNodeSwitch", {"False": muted, "True": other}, input_type="GEOMETRY")[0]
    add("NodeGroupOutput", {0: add("GeometryNodeSubdivisionSurface", {0: chosen})[0]})
    points = recorded(tmp_path, source, frame_end=2)["guide"]["points"][1]["points"]
    assert apart(points, [np.add(each.co, [6, 0, 2]) for each in source.data.vertices]) < 1e-5
