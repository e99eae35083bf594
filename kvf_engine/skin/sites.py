"""Points that know which way the surface faces under them, and which part of it they are on."""

from dataclasses import dataclass
from typing import Self

import igl
import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, group_sums, linked_groups, unit
from kvf_engine.mesh.facets import Facets


@dataclass(frozen=True, eq=False)
class Sites:
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    parts: Ints  # (n,) the number of the connected part

    def __len__(self) -> int:
        return len(self.points)

    def where(self, chosen: Bools) -> Self:
        return type(self)(self.points[chosen], self.normals[chosen], self.parts[chosen])


def vertex_sites(mesh: Facets) -> Sites:
    count, corners = len(mesh.vertices), mesh.faces.ravel()
    normals = unit(group_sums(corners, mesh.area_normals.repeat(3, axis=0), count))
    parts = linked_groups(mesh.faces, np.roll(mesh.faces, 1, axis=1), count)
    return Sites(mesh.vertices, normals, parts)


def particle_sites(points: Floats, mesh: Facets, vertices: Sites) -> Sites:
    """Each of (n, 3) points takes the normal and the part of the mesh's closest point."""
    faces = mesh.faces.astype(np.int64)
    _, closest_faces, closest = igl.point_mesh_squared_distance(points, mesh.vertices, faces)
    corners = faces[closest_faces]
    # Barycentric weights, as the areas opposite each corner. A face without area weighs evenly.
    spokes = mesh.vertices[corners] - closest[:, None]
    areas = np.linalg.norm(np.cross(np.roll(spokes, 1, axis=1), np.roll(spokes, 2, axis=1)), axis=2)
    areas[areas.sum(axis=1) == 0] = 1
    normals = unit(np.einsum("nc,nci->ni", areas, vertices.normals[corners]))
    return Sites(points, normals, vertices.parts[corners[:, 0]])
