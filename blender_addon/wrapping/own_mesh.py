"""The user's own mesh, as it stands on one frame: for the engine, and as the wrap's data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Mesh, Object

from kvf_engine.errors import InputError

from ..sources.recorder import evaluated, matrix_of, read_all, to_world
from ..sources.under import mesh_under
from ..storage.attributes import read_attribute, write_attribute


def save_own_mesh(owner: Object, depsgraph: Depsgraph, path: Path) -> None:
    with _posed(owner, depsgraph) as (shape, mesh):
        vertices = to_world(read_attribute(mesh, "position"), matrix_of(shape))
        faces = read_all(mesh.loop_triangles, "vertices", np.int32, 3)
    np.savez(path, vertices=vertices, faces=faces)


def copy_own_mesh(owner: Object, depsgraph: Depsgraph, vertices: int) -> Mesh:
    """With its polygons, UVs, attributes and materials."""
    with _posed(owner, depsgraph) as (shape, mesh):
        if len(mesh.vertices) != vertices:
            raise InputError(f"{owner.name} was changed before the work was done.")
        copy, is_mirrored = mesh.copy(), np.linalg.det(matrix_of(shape)) < 0
    # A slot may belong to the object, and an evaluated material cannot be kept.
    for index, material in enumerate(copy.materials):
        if index < len(owner.material_slots):
            material = owner.material_slots[index].material
        copy.materials[index] = material and material.original
    copy.animation_data_clear()
    normals = copy.attributes.get("custom_normal")
    if normals and normals.data_type == "FLOAT_VECTOR":  # which would not turn with the faces
        copy.attributes.remove(normals)
    if is_mirrored:
        copy.flip_normals()
    if not copy.uv_layers:
        _add_uvs(copy)
    return copy


def _add_uvs(mesh: Any) -> None:
    """Here, since the engine is given only triangles, and would run seams through polygons."""
    from kvf_engine.wrap.animation import Layout
    from kvf_engine.wrap.unwrapping import with_uvs

    corners, sizes = (
        read_all(mesh.loops, "vertex_index", np.int32),
        read_all(mesh.polygons, "loop_total", np.int32),
    )
    layout = Layout(
        corners.ravel(), sizes.ravel(), read_all(mesh.loop_triangles, "loops", np.int32, 3)
    )
    uvs: Any = with_uvs(layout, read_attribute(mesh, "position").astype(float)).uvs
    write_attribute(mesh, "UVMap", "FLOAT2", uvs, "CORNER")


@contextmanager
def _posed(owner: Object, depsgraph: Depsgraph) -> Iterator[tuple[Any, Any]]:
    """From under any Remesh, so that the source can be its own mesh."""
    shape = evaluated(owner, depsgraph)
    with mesh_under(shape, depsgraph) as mesh:
        if mesh is None or len(mesh.polygons) == 0:
            raise InputError(f"{owner.name} has no faces, so it cannot be wrapped.")
        yield shape, mesh
