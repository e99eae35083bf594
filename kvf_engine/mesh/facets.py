"""A surface as flat pieces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, group_sums, norm, unit


@dataclass(frozen=True, eq=False)
class Facets:
    """Triangles in 3D, segments in 2D."""

    vertices: Floats  # (n, d)
    faces: Ints  # (m, d)

    @cached_property
    def area_normals(self) -> Floats:
        """(m, d) each facet's normal, as long as its area."""
        edges = self.vertices[self.faces[:, 1:]] - self.vertices[self.faces[:, :1]]
        if self.faces.shape[1] == 2:
            return edges[:, 0, ::-1] * [1.0, -1.0]
        return np.cross(edges[:, 0], edges[:, 1]) / 2

    @cached_property
    def areas(self) -> Floats:
        return norm(self.area_normals)

    @cached_property
    def vertex_normals(self) -> Floats:
        """(n, 3) for triangles, with Max's weights: exact where the vertices lie on a sphere."""
        corners = self.vertices[self.faces]
        edges = np.roll(corners, 1, axis=1) - corners
        squares = dot(edges, edges)
        # The floor keeps a remesher's slivers, whose normals are poor, from taking over.
        products = squares * np.roll(squares, -1, axis=1) + (0.1 * squares.mean()) ** 2
        shares = self.area_normals[:, None] / products[..., None]
        return unit(group_sums(self.faces.ravel(), shares.reshape(-1, 3), len(self.vertices)))

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def outwards(self) -> "Facets":
        return Facets(self.vertices, self.faces[:, ::-1]) if self.inside_out else self

    @property
    def inside_out(self) -> bool:
        """Whether the normals point, on the whole, towards the middle."""
        centres = self.vertices[self.faces].mean(axis=1)
        middle = self.areas @ centres / (self.area or 1.0)
        return bool(dot(centres - middle, self.area_normals).sum() < 0)
