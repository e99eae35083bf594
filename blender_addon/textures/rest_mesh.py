"""A still copy of a mesh on the rest frame, in which the surface looks up its UVs and colours."""

from typing import Any

import bmesh
import bpy
import numpy as np
from bpy.types import Mesh
from mathutils import Matrix

from kvf_engine.arrays import Floats, Ints, linked_groups, norm

from ..storage.attributes import read_attribute, write_attribute

# At each corner, its own coordinates in its triangle and that triangle's number. Interpolated,
# they tell in one search where the nearest point is.
PLACE = "kvf_place"
ISLAND = "kvf_island"  # on faces
UV_SCALE = "kvf_uv_scale"  # on faces: the most that the first UV map changes in a unit of length


def has_layers(mesh: Any) -> bool:
    return bool(mesh and mesh.polygons and (mesh.uv_layers or mesh.color_attributes))


def default_layers(mesh: Any) -> tuple[str, str]:
    """The UV map and the colours that a material reads unless it names others."""
    uv_map = next((layer.name for layer in mesh.uv_layers if layer.active_render), "")
    return uv_map, mesh.color_attributes.default_color_name or ""


def new_rest_mesh(original: Any, to_chart: Floats) -> Mesh:
    """Of triangles, so that corner k of face f is number 3f + k."""
    mesh, editable = bpy.data.meshes.new("KVF Rest Mesh"), bmesh.new()
    editable.from_mesh(original)
    bmesh.ops.triangulate(editable, faces=editable.faces[:], quad_method="FIXED")
    editable.transform(Matrix(to_chart.tolist()))
    editable.to_mesh(mesh)
    editable.free()
    for material in original.materials:
        mesh.materials.append(material and material.original)

    vertices = read_attribute(mesh, ".corner_vert")
    faces, corners = np.divmod(np.arange(len(vertices)), 3)
    places = np.column_stack([corners == 1, corners == 2, faces])
    write_attribute(mesh, PLACE, "FLOAT_VECTOR", places, "CORNER")
    maps = [read_attribute(mesh, name) for name in mesh.uv_layers.keys()]  # noqa: SIM118
    write_attribute(mesh, ISLAND, "INT", _islands(vertices, maps), "FACE")
    if maps:
        uv, space = (
            norm(each - np.roll(each, 1, axis=1))
            for each in (
                maps[0].reshape(-1, 3, 2),
                read_attribute(mesh, "position")[vertices].reshape(-1, 3, 3),
            )
        )
        write_attribute(
            mesh, UV_SCALE, "FLOAT", (uv / np.maximum(space, 1e-12)).max(axis=1), "FACE"
        )
    return mesh


def _islands(vertices: Ints, maps: list[Floats]) -> Ints:
    """Triangles are of one island if they share a vertex, and all its UVs."""
    keys = np.column_stack([vertices, *(np.rint(uv * 1e5).astype(np.int64) for uv in maps)])
    kinds = np.unique(keys, axis=0, return_inverse=True)[1].reshape(-1, 3)
    return linked_groups(kinds, np.roll(kinds, 1, axis=1), kinds.max() + 1)[kinds[:, 0]]
