"""Seeds from the user's objects, in world coordinates."""

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from ..storage.attributes import read_attribute
from .meshes import mesh_of, triangles_of
from .recorder import evaluated, to_world


def point_seeds(owner: Object, depsgraph: Depsgraph) -> Floats:
    """(n, 3) The vertices of a mesh, or the points of a point cloud."""
    shape = evaluated(owner, depsgraph)
    with mesh_of(shape) as mesh:
        points = read_attribute(mesh, "position") if mesh else np.empty((0, 3))
    if len(points) == 0:
        for instance in depsgraph.object_instances:
            holder = instance.parent or instance.object
            cloud = instance.object
            if holder and cloud and holder.original == owner and cloud.type == "POINTCLOUD":
                points = read_attribute(cloud.data, "position")
    if len(points) == 0:
        raise InputError(f"{owner.name} has no points to seed from on the first frame.")
    return to_world(points, shape.matrix_world)


def group_seeds(owner: Object, name: str, count: int, depsgraph: Depsgraph) -> Floats:
    """(count, 3) Spread evenly over the faces whose corners all have half the top weight."""
    from kvf_engine.mesh.facets import Facets
    from kvf_engine.mesh.sampling import sample

    shape = evaluated(owner, depsgraph)
    if shape.type != "MESH" or name not in owner.vertex_groups:
        raise InputError(f"{owner.name} has no vertex group {name!r}.")
    index = owner.vertex_groups[name].index
    weights = np.array(
        [
            sum(member.weight for member in vertex.groups if member.group == index)
            for vertex in shape.data.vertices
        ]
    )
    faces = triangles_of(shape.data)
    face_weights = weights[faces].min(axis=1)
    if not face_weights.any():
        raise InputError(
            f"The vertex group {name!r} covers no face of {owner.name}. If a modifier rebuilds "
            "the mesh, paint the group on a copy without it."
        )
    vertices = to_world(read_attribute(shape.data, "position"), shape.matrix_world)
    return sample(Facets(vertices, faces[face_weights >= face_weights.max() / 2]), count)[0]
