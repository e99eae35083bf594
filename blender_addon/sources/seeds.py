"""Seeds from the user's objects, in world coordinates."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from ..storage.attributes import read_attribute
from .instances import contents
from .meshes import Surface, vertices_of
from .recorder import evaluated, matrix_of, to_world
from .under import mesh_under


def point_seeds(owner: Object, depsgraph: Depsgraph) -> Floats:
    """(n, 3) The vertices of a mesh, or the points of a point cloud."""
    shape = evaluated(owner, depsgraph)
    points = to_world(vertices_of(shape), matrix_of(shape))
    for cloud, matrices, _, _ in contents(shape, depsgraph) if len(points) == 0 else ():
        if isinstance(cloud, bpy.types.PointCloud):
            points = np.vstack([points, *to_world(read_attribute(cloud, "position"), matrices)])
    if len(points) == 0:
        raise InputError(f"{owner.name} has no points to seed from on the first frame.")
    return points


def group_points(owner: Object, name: str, count: int, depsgraph: Depsgraph) -> Floats:
    """(count, 3) Within the object, spread evenly over the faces that have half the top weight."""
    from kvf_engine.mesh.facets import Facets
    from kvf_engine.mesh.sampling import sample

    shape = evaluated(owner, depsgraph)
    if shape.type != "MESH" or name not in owner.vertex_groups:
        raise InputError(f"{owner.name} has no vertex group {name!r}.")
    with mesh_under(shape, depsgraph) as mesh:  # a rebuilt mesh has lost its groups
        surface = Surface.of(mesh, np.eye(4)[None]) if mesh else Surface.joined([])
        weights = group_weights(mesh, owner.vertex_groups[name].index)[surface.faces].min(axis=1)
    if not weights.any():
        raise InputError(f"The vertex group {name!r} covers no face of {owner.name}.")
    return sample(Facets(surface.vertices, surface.faces[weights >= weights.max() / 2]), count)[0]


def group_weights(mesh: Any, group: int) -> Floats:
    """Blender has no quicker way to a vertex group. It is read once for a bake."""
    vertices = mesh.vertices if mesh else ()
    return np.array([sum(w.weight for w in each.groups if w.group == group) for each in vertices])
