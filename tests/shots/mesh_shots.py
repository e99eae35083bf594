"""Shots of meshes that modifiers rebuild."""

import math
import os
from pathlib import Path

import bpy
from mathutils import Matrix

from tests.shots.staging import (
    empty,
    keys,
    remesh,
    rigid,
    skinned,
    twin_of,
)


def wheel():
    """A remeshed cylinder rolls half a turn."""
    bpy.context.scene.frame_end = 20
    bpy.ops.mesh.primitive_cylinder_add(vertices=64, depth=0.6)
    source = bpy.context.object
    remesh(source, 0.05)
    keys(source, "location", {1: (0, 0, 0), 20: (math.pi, 0, 0)})
    keys(source, "rotation_euler", {1: (math.pi / 2, 0, 0), 20: (math.pi / 2, math.pi, 0)})
    return rigid(source)


def clay(path, action_name, frames, divisions=110, view=(1, -0.25, 0.2)):
    """A glTF character under a voxel Remesh, with its action repeating."""
    scene = bpy.context.scene
    bpy.ops.import_scene.gltf(
        filepath=str(path), merge_vertices=True, disable_bone_shape=True, loglevel=50
    )
    source = next(o for o in scene.objects if o.type == "MESH" and o.modifiers)
    animation = next(o for o in scene.objects if o.type == "ARMATURE").animation_data
    for track in list(animation.nla_tracks):
        animation.nla_tracks.remove(track)
    animation.action = next(a for a in bpy.data.actions if action_name in a.name)
    animation.action_slot = animation.action.slots[0]
    for curve in animation.action.fcurves:
        curve.modifiers.new("CYCLES")
    scene.frame_end = frames
    scene.frame_set(1)
    twin = twin_of(source)
    remesh(source, max(source.dimensions) / max(source.matrix_world.to_scale()) / divisions)
    return skinned(source, twin, view=view)


def fox():
    """The textured fox walks for 100 frames under a voxel Remesh."""
    return clay(Path(os.environ["KVF_SAMPLE_DATA"], "models/Fox/Fox.gltf"), "Walk", 100)


def cloth():
    """Cloth falls on a ball; Solidify and Remesh follow the simulation."""
    bpy.context.scene.frame_end = 24
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.5)
    bpy.context.object.modifiers.new("Collision", "COLLISION")
    bpy.context.object.hide_render = True
    bpy.ops.mesh.primitive_grid_add(
        x_subdivisions=30, y_subdivisions=30, size=2.4, location=(0.05, 0, 0.75)
    )
    source = bpy.context.object
    source.modifiers.new("Cloth", "CLOTH").point_cache.frame_end = 24
    solidify = source.modifiers.new("Solidify", "SOLIDIFY")
    solidify.thickness, solidify.offset = 0.05, 0
    twin = twin_of(source)
    remesh(source, 0.025)
    return skinned(source, twin, view=(0.35, -1, 0.7))


def boolean():
    """A ball cuts through a still cube. The cut has its own material."""
    bpy.context.scene.frame_end = 24
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.8)
    cutter = bpy.context.object
    cutter.hide_render = True
    keys(cutter, "location", {1: (-2, -0.8, 0.8), 24: (0.9, -0.8, 0.8)})
    bpy.ops.mesh.primitive_cube_add()
    source = bpy.context.object
    for ob in (cutter, source):
        ob.data.materials.append(bpy.data.materials.new(ob.name))
    modifier = source.modifiers.new("Boolean", "BOOLEAN")
    modifier.object, modifier.material_mode = cutter, "TRANSFER"
    return rigid(source, view=(0.5, -1, 0.6))


def heavy():
    """A twisting monkey, remeshed to 420,000 triangles."""
    bpy.context.scene.frame_end = 5
    bpy.ops.mesh.primitive_monkey_add()
    source = bpy.context.object
    smooth = source.modifiers.new("Subdivision", "SUBSURF")
    smooth.levels = smooth.render_levels = 3
    twist = source.modifiers.new("Twist", "SIMPLE_DEFORM")
    twist.deform_axis = "Z"
    keys(twist, "angle", {1: 0, 5: 0.4})
    twin = twin_of(source)
    remesh(source, 0.0085)
    return skinned(source, twin)


def roller():
    """A remeshed ball on a turning arm copies the spin of an empty. It has no keys of its own."""
    bpy.context.scene.frame_end = 24
    arm, spindle = empty(scale=(1.2, 1.2, 1.2)), empty()
    keys(arm, "rotation_euler", {1: (0, 0, 0), 24: (0, 0, 2)})
    keys(spindle, "rotation_euler", {1: (0, 0, 0), 24: (-5, 0, 0)})
    bpy.ops.mesh.primitive_uv_sphere_add(location=(2, 0, 0))
    source = bpy.context.object
    source.parent = arm
    constraint = source.constraints.new("COPY_ROTATION")
    constraint.target, constraint.mix_mode = spindle, "AFTER"
    remesh(source, 0.06)
    return rigid(source)


def sprout():
    """A remeshed ring grows from nothing as it turns."""
    bpy.context.scene.frame_end = 24
    bpy.ops.mesh.primitive_torus_add(minor_radius=0.4)
    source = bpy.context.object
    remesh(source, 0.05)
    keys(source, "scale", {3: (0, 0, 0), 18: (1, 1, 1)})
    keys(source, "rotation_euler", {1: (0, 0, 0), 24: (0.5, 0, 3)})
    return rigid(source, first=9)


def putty():
    """A shape key wrings a ball under Remesh, Smooth and Displace."""
    bpy.context.scene.frame_end = 24
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4)
    source = bpy.context.object
    source.shape_key_add(name="Basis")
    wrung = source.shape_key_add(name="Wrung")
    for point in wrung.data:
        point.co = Matrix.Rotation(0.9 * point.co.z, 3, "Z") @ point.co
        point.co.z *= 1.5
    keys(wrung, "value", {1: 0, 24: 1})
    twin = twin_of(source)
    remesh(source, 0.04)
    source.modifiers.new("Smooth", "SMOOTH").iterations = 10
    displace = source.modifiers.new("Displace", "DISPLACE")
    displace.texture, displace.strength = bpy.data.textures.new("Bumps", "CLOUDS"), 0.03
    return skinned(source, twin)


def cloud():
    """A twisting rod becomes a volume in a second object, and a mesh again in a third."""
    bpy.context.scene.frame_end = 20
    bpy.ops.mesh.primitive_uv_sphere_add(scale=(0.6, 0.6, 1.5))
    rod = bpy.context.object
    rod.hide_render = True
    twist = rod.modifiers.new("Twist", "SIMPLE_DEFORM")
    twist.deform_axis = "Z"
    keys(twist, "angle", {1: 0, 20: 2.5})
    keys(rod, "rotation_euler", {1: (0, 0, 0), 20: (1, 0, 0)})
    bpy.ops.object.volume_add()
    fog = bpy.context.object
    fog.hide_render = True
    filling = fog.modifiers.new("Mesh to Volume", "MESH_TO_VOLUME")
    filling.object, filling.resolution_mode, filling.voxel_size = rod, "VOXEL_SIZE", 0.04
    filling.interior_band_width = 0.08
    bpy.ops.mesh.primitive_plane_add(location=(1, 0, 0))
    source = bpy.context.object
    source.modifiers.new("Volume to Mesh", "VOLUME_TO_MESH").object = fog
    return skinned(source, rod)


def wings():
    """Half of a twisting shape is remeshed, and then mirrored and bent."""
    bpy.context.scene.frame_end = 20
    bpy.ops.mesh.primitive_uv_sphere_add(scale=(1.2, 0.5, 0.5))
    source = bpy.context.object
    source.data.transform(Matrix.Translation((1.3, 0, 0)))
    keys(source.modifiers.new("Twist", "SIMPLE_DEFORM"), "angle", {1: 0, 20: 2})
    remesh(source, 0.04)
    source.modifiers.new("Mirror", "MIRROR")
    bend = source.modifiers.new("Bend", "SIMPLE_DEFORM")
    bend.deform_method, bend.deform_axis = "BEND", "Z"
    keys(bend, "angle", {1: 0, 20: 1.5})
    twin = twin_of(source)
    twin.modifiers.remove(twin.modifiers["Remesh"])
    return skinned(source, twin)


def tentacle():
    """A hook waves a bevelled curve under a Remesh."""
    bpy.context.scene.frame_end = 20
    hand = empty()
    keys(hand, "rotation_euler", {1: (0, 0, 0), 20: (0, -0.8, 0.7)})
    bpy.ops.curve.primitive_bezier_curve_add(radius=1.5)
    source = bpy.context.object
    source.data.bevel_depth, source.data.bevel_resolution = 0.3, 8
    source.data.use_fill_caps = True
    hook = source.modifiers.new("Hook", "HOOK")
    hook.object, hook.use_apply_on_spline = hand, True
    hook.vertex_indices_set([3, 4, 5])
    twin = twin_of(source)
    remesh(source, 0.04)
    return skinned(source, twin)
