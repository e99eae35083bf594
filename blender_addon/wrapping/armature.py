"""A wrap's bones as an armature, and its weights as vertex groups."""

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from bpy.types import Collection

from kvf_engine.arrays import norm

if TYPE_CHECKING:
    from kvf_engine.wrap.skinning import Rig

_LENGTH = 0.05  # of a bone, in diagonals: only for the eye


def add_armature(owner: Any, rig: "Rig", collection: Collection) -> Any:
    """It takes the mesh's place, and becomes its parent."""
    name = f"{owner.name} Rig"
    armature: Any = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    armature.location, owner.location, owner.parent = owner.location.copy(), (0, 0, 0), armature
    # Only Edit Mode makes bones, and only in a collection that shows.
    context: Any = bpy.context
    context.scene.collection.objects.link(armature)
    context.view_layer.update()
    active, context.view_layer.objects.active = context.view_layer.objects.active, armature
    bpy.ops.object.mode_set(mode="EDIT")
    length = _LENGTH * float(norm(np.ptp(rig.rest, axis=0)))
    for number, pivot in enumerate(rig.pivots - np.array(armature.location), start=1):
        bone = armature.data.edit_bones.new(f"Bone {number}")
        bone.head, bone.tail = (
            pivot,
            pivot + np.array([0, length, 0]),
        )  # so its axes are the world's
    bpy.ops.object.mode_set(mode="OBJECT")
    context.view_layer.objects.active = active
    context.scene.collection.objects.unlink(armature)
    collection.objects.link(armature)

    owner.vertex_groups.clear()
    groups = [owner.vertex_groups.new(name=bone.name) for bone in armature.pose.bones]
    for vertex, place in np.argwhere(rig.weights > 0).tolist():
        groups[rig.bones[vertex, place]].add([vertex], rig.weights[vertex, place], "ADD")
    owner.modifiers.new("Armature", "ARMATURE").object = armature
    return armature


def key_poses(armature: Any, rig: "Rig", frames: range) -> None:
    shifts, turns = rig.pivot_paths - rig.pivots, np.roll(rig.quaternions, 1, axis=2)
    for number, bone in enumerate(armature.pose.bones):
        for index, frame in enumerate(frames):
            bone.location, bone.rotation_quaternion = shifts[index, number], turns[index, number]
            for path in ("location", "rotation_quaternion"):
                bone.keyframe_insert(path, frame=frame, group=bone.name)
