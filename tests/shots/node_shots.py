"""Shots of surfaces that Geometry Nodes make."""

import math

import bpy
import numpy as np

from tests.shots.staging import (
    blobs,
    empty,
    evaluated,
    keys,
    node_group,
    node_modifier,
    read,
    remesh,
    rigid,
    simulated,
    twin_of,
)


def swarm():
    """Points to Volume to Mesh in Geometry Nodes: 42 balls that noise moves through each other."""
    bpy.context.scene.frame_end = 30
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2)
    source = bpy.context.object
    twin = twin_of(source)

    def moved(add):
        time = add("GeometryNodeInputSceneTime")[0]
        w = add("ShaderNodeMath", {0: time, 1: 0.7}, operation="MULTIPLY")[0]
        inputs = {"W": w, "Scale": 1.2, "Detail": 0}
        noise = add("ShaderNodeTexNoise", inputs, noise_dimensions="4D")["Color"]
        inputs = {0: noise, 1: (3,) * 3, 2: (-1.5,) * 3}
        offset = add("ShaderNodeVectorMath", inputs, operation="MULTIPLY_ADD")[0]
        return add("GeometryNodeSetPosition", {0: add("NodeGroupInput")[0], "Offset": offset})[0]

    add = node_modifier(twin)
    add("NodeGroupOutput", {0: moved(add)})
    add = node_modifier(source)
    points = add("GeometryNodeMeshToPoints", {0: moved(add)})[0]
    inputs = {0: points, "Radius": 0.33, "Voxel Size": 0.05}
    volume = add("GeometryNodePointsToVolume", inputs, resolution_mode="VOXEL_SIZE")[0]
    mesh = add("GeometryNodeVolumeToMesh", {0: volume})[0]
    add("NodeGroupOutput", {0: add("GeometryNodeSetShadeSmooth", {0: mesh})[0]})
    return blobs(source, lambda: read(evaluated(twin).data.vertices, "co", 3), np.ones((42, 1)))


def flock():
    """A group inside a group makes blobs of the points that a simulation zone whirls about."""
    bpy.context.scene.frame_end = 30
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=1)
    source = bpy.context.object
    twin = twin_of(source)

    def whirl(add, points):
        position = add("GeometryNodeInputPosition")[0]
        height = add("ShaderNodeSeparateXYZ", {0: position})["Z"]
        angle = add("ShaderNodeMath", {0: height, 1: 0.12}, operation="MULTIPLY")[0]
        turned = add("ShaderNodeVectorRotate", {"Vector": position, "Angle": angle})[0]
        return add("GeometryNodeSetPosition", {0: points, "Position": turned})[0]

    inner, add = node_group()
    inputs = {0: add("NodeGroupInput")[0], "Radius": 0.6, "Voxel Size": 0.06}
    volume = add("GeometryNodePointsToVolume", inputs, resolution_mode="VOXEL_SIZE")[0]
    add("NodeGroupOutput", {0: volume})
    outer, add = node_group()
    points = simulated(add, add("NodeGroupInput")[0], whirl)
    volume = add("GeometryNodeGroup", {0: points}, node_tree=inner)[0]
    add("NodeGroupOutput", {0: add("GeometryNodeVolumeToMesh", {0: volume})[0]})

    for ob in (source, twin):
        add = node_modifier(ob)
        shape = add("NodeGroupInput")[0]
        if ob == source:
            shape = add("GeometryNodeGroup", {0: shape}, node_tree=outer)[0]
        else:
            shape = simulated(add, shape, whirl)
        moved = add("GeometryNodeTransform", {0: shape, "Scale": (1.5, 1.5, 1.5)})[0]
        keys(moved.node.inputs["Translation"], "default_value", {1: (0, 0, 0), 30: (2, 0, 1)})
        add("NodeGroupOutput", {0: moved})
    return blobs(source, lambda: read(evaluated(twin).data.vertices, "co", 3), np.ones((12, 1)))


def fountain():
    """A simulation zone throws up points that have no ids, and deletes each when it is old."""
    scene = bpy.context.scene
    scene.frame_end = 30
    bpy.ops.mesh.primitive_plane_add()
    source = bpy.context.object
    twin = twin_of(source)

    def throw(add, points):
        frame = add("GeometryNodeInputSceneTime")["Frame"]

        def stored(name, kind):
            return add("GeometryNodeInputNamedAttribute", {0: name}, data_type=kind)[0]

        def store(geometry, name, kind, value):
            inputs = {0: geometry, "Name": name, "Value": value}
            return add("GeometryNodeStoreNamedAttribute", inputs, data_type=kind)[0]

        noise = add("ShaderNodeTexWhiteNoise", {"W": frame}, noise_dimensions="1D")["Color"]
        inputs = {0: noise, 1: (0.3, 0.3, 0.05), 2: (-0.15, -0.15, 0.12)}
        step = add("ShaderNodeVectorMath", inputs, operation="MULTIPLY_ADD")[0]
        born = store(add("GeometryNodePoints")[0], "step", "FLOAT_VECTOR", step)
        join = add("GeometryNodeJoinGeometry", {0: points})[0]
        join.id_data.links.new(store(born, "birth", "FLOAT", frame), join.node.inputs[0])
        age = add("ShaderNodeMath", {0: frame, 1: stored("birth", "FLOAT")}, operation="SUBTRACT")
        is_old = add("ShaderNodeMath", {0: age[0], 1: 20}, operation="GREATER_THAN")[0]
        young = add("GeometryNodeDeleteGeometry", {0: join, "Selection": is_old})[0]
        return add("GeometryNodeSetPosition", {0: young, "Offset": stored("step", "FLOAT_VECTOR")})[
            0
        ]

    for ob in (source, twin):
        add = node_modifier(ob)
        shape = simulated(add, add("GeometryNodePoints", {0: 0})[0], throw)
        if ob == source:
            inputs = {0: shape, "Radius": 0.3, "Voxel Size": 0.04}
            volume = add("GeometryNodePointsToVolume", inputs, resolution_mode="VOXEL_SIZE")[0]
            add("NodeGroupOutput", {0: add("GeometryNodeVolumeToMesh", {0: volume})[0]})
        else:
            add("NodeGroupOutput", {0: add("GeometryNodePointsToVertices", {0: shape})[0]})

    def centres():
        """By the frame of birth. Those that are not alive are far away."""
        mesh, places = evaluated(twin).data, np.full((scene.frame_end + 1, 3), 1e3)
        births = read(mesh.attributes["birth"].data, "value", 1)[:, 0].astype(int)
        places[births] = read(mesh.vertices, "co", 3)
        return places

    return blobs(source, centres, np.ones((scene.frame_end + 1, 1)), first=12)


def spinner():
    """A remeshed ball stands still, and its velocity attribute says that it makes a full turn."""
    scene = bpy.context.scene
    scene.frame_end = 25
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5, location=(1, 0, 0), rotation=(0.4, 0, 0))
    source = bpy.context.object
    remesh(source, 0.05)
    add = node_modifier(source)
    inputs = {0: (0, 0, 2 * math.pi), 1: add("GeometryNodeInputPosition")[0]}
    velocity = add("ShaderNodeVectorMath", inputs, operation="CROSS_PRODUCT")[0]
    inputs = {0: add("NodeGroupInput")[0], "Name": "velocity", "Value": velocity}
    stored = add("GeometryNodeStoreNamedAttribute", inputs, data_type="FLOAT_VECTOR")[0]
    add("NodeGroupOutput", {0: stored})
    material = empty(parent=source)
    turn = material.driver_add("rotation_euler", 2).driver
    turn.expression = f"(frame - 1) * 2 * pi / {scene.render.fps}"
    return rigid(source, material)
