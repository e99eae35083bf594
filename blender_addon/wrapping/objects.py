"""A mesh object for each segment of a wrap, with a shape key a frame or an armature."""

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from bpy.types import Collection, Mesh, Object

from kvf_engine.arrays import Floats

from ..sources.animation import curves_of
from ..storage.attributes import write_attribute
from .armature import add_armature, key_poses

if TYPE_CHECKING:
    from kvf_engine.wrap.animation import Segment, Wrap


def segment_mesh(name: str, segment: "Segment", frame: int) -> Mesh:
    """As it is on a frame, around the segment's centre."""
    mesh, layout = bpy.data.meshes.new(name), segment.layout
    vertices = segment.at(frame) - segment.centre
    mesh.from_pydata(vertices.tolist(), [], segment.faces.tolist(), shade_flat=False)
    if layout.uvs is not None:
        write_attribute(mesh, "UVMap", "FLOAT2", layout.uvs[layout.triangles], "CORNER")
    if layout.colours is not None:
        write_attribute(mesh, "Color", "FLOAT_COLOR", layout.colours)
    if layout.slots is not None:
        write_attribute(mesh, "material_index", "INT", layout.slots[layout.owners], "FACE")
    return mesh


def wrap_objects(
    name: str, wrap: "Wrap", meshes: list[Mesh], first_frame: int, collection: Collection
) -> list[Object]:
    # Exporters make one clip of one action. Before Blender 4.4 it can serve only one data-block.
    action = bpy.data.actions.new(name) if bpy.app.version >= (4, 4) else None
    objects = []
    for number, (segment, mesh) in enumerate(zip(wrap.segments, meshes, strict=True), start=1):
        mesh.name = name if len(meshes) == 1 else f"{name} {number}"
        owner: Any = bpy.data.objects.new(mesh.name, mesh)
        collection.objects.link(owner)
        objects.append(root := owner)
        shown = range(first_frame + segment.first, first_frame + segment.frames.stop)
        owner.location = segment.centre
        shapes = (segment.rig.rest[None] if segment.rig else segment.vertices) - np.array(
            owner.location
        )
        _add_shape_keys(owner, shapes.astype(np.float32), shown, action)
        if segment.rig:
            objects.append(root := add_armature(owner, segment.rig, collection))
            animation = _animation(root, action)
            key_poses(root, segment.rig, shown)
            _interpolate(animation, "LINEAR")
        if len(shown) < len(wrap.times):
            _show_during(root, shown, range(first_frame, first_frame + len(wrap.times)), action)
        owner["distance_mean"], owner["distance_p99"] = wrap.misfits[segment.frames, :2].T.tolist()
    bpy.context.view_layer.update()  # type: ignore[union-attr]
    return objects


def _add_shape_keys(owner: Any, shapes: Floats, shown: range, action: Any) -> None:
    owner.shape_key_clear()
    write_attribute(owner.data, "position", "FLOAT_VECTOR", shapes[0])
    owner.data.update()
    if len(shapes) == 1:
        return
    owner.shape_key_add(name="Basis", from_mix=False)
    animation = _animation(owner.data.shape_keys, action)
    for frame, shape in zip(shown[1:], shapes[1:], strict=True):
        key = owner.shape_key_add(name=f"Frame {frame}", from_mix=False)
        key.data.foreach_set("co", shape.ravel())
        for moment in (each for each in (frame, frame - 1, frame + 1) if each in shown):
            key.value = float(moment == frame)
            key.keyframe_insert("value", frame=moment)
    _interpolate(animation, "LINEAR")


def _show_during(owner: Any, shown: range, shot: range, action: Any) -> None:
    """By its scale, which unlike visibility passes through every exporter.

    It changes between frames, so that motion blur never sees it grow.
    """
    animation = _animation(owner, action)
    sizes = {shown[0] - 1: 0, shown[0] - 0.5: 1, shown[-1] + 0.5: 0}
    for moment, size in sizes.items():
        if size or shot[0] <= moment <= shot[-1]:
            owner.scale = (size, size, size)
            owner.keyframe_insert("scale", frame=max(moment, shot[0]))
    _interpolate(animation, "CONSTANT", "scale")


def _animation(block: Any, action: Any) -> Any:
    animation = block.animation_data_create()
    if action and not animation.action:
        animation.action = action
        animation.action_slot = action.slots.new(block.id_type, block.name)
    return animation


def _interpolate(animation: Any, interpolation: str, path: str = "") -> None:
    for curve in (each for each in curves_of(animation) if each.data_path.startswith(path)):
        for point in curve.keyframe_points:
            point.interpolation = interpolation
