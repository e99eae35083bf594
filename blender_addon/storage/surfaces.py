"""The surface of a bake: a collection, in no scene, with one mesh object for each frame."""

from typing import TYPE_CHECKING

import bpy
import numpy as np
from bpy.types import Collection

from kvf_engine.arrays import Floats

from .attributes import write_attribute

if TYPE_CHECKING:
    from kvf_engine.skin.store import SkinMesh

REST_POSITION = "rest_position"
STEP = "kvf_step"  # the velocity in units a frame, which does not depend on the frame rate


def new_surfaces() -> Collection:
    # Blender's lists leave out names that start with a dot.
    return bpy.data.collections.new(".KVF Surfaces")


def append_surface(surfaces: Collection, skin: "SkinMesh", origin: Floats, interval: float) -> None:
    """`interval` is the time from one frame to the next."""
    mesh = bpy.data.meshes.new(f"{surfaces.name} {len(surfaces.objects):06d}")
    surfaces.objects.link(bpy.data.objects.new(mesh.name, mesh))
    if len(skin.faces) == 0:
        return
    mesh.vertices.add(len(skin.vertices))
    write_attribute(mesh, "position", "FLOAT_VECTOR", skin.vertices - origin)
    mesh.loops.add(skin.faces.size)
    mesh.loops.foreach_set("vertex_index", skin.faces.astype(np.int32).ravel())
    mesh.polygons.add(len(skin.faces))
    mesh.polygons.foreach_set("loop_start", np.arange(0, skin.faces.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
    if skin.rest is not None and skin.velocities is not None:
        write_attribute(mesh, REST_POSITION, "FLOAT_VECTOR", skin.rest - origin)
        write_attribute(mesh, STEP, "FLOAT_VECTOR", skin.velocities * interval)
