"""A surface as flat pieces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, cross, dot, group_sums, norm, pair_keys, unit


@dataclass(frozen=True, eq=False)
class Facets:
    """Triangles in 3D, segments in 2D."""

    vertices: Floats  # (n, d)
    faces: Ints  # (m, d)

    def corners(self, faces: Ints) -> Floats:
        """(n, d, d) of these faces. Taking rows is several times as fast as indexing them."""
        return self.vertices.take(self.faces.take(faces, axis=0), axis=0)

    @cached_property
    def area_normals(self) -> Floats:
        """(m, d) each facet's normal, as long as its area."""
        first, *others = (self.vertices.take(column, axis=0) for column in self.faces.T)
        if len(others) == 1:
            return (others[0] - first)[:, ::-1] * [1.0, -1.0]
        return cross(others[0] - first, others[1] - first) / 2

    @cached_property
    def centres(self) -> Floats:
        corners = [self.vertices.take(column, axis=0) for column in self.faces.T]
        return sum(corners[1:], corners[0]) / len(corners)

    @cached_property
    def curve_order(self) -> Ints:
        """The faces in the order of Morton's space-filling curve."""
        offsets = self.centres - self.centres.min(axis=0)
        cells = (offsets * (1000.3 / (offsets.max() or 1.0)) + 0.318).astype(np.int64)
        bits, dimension = np.arange(10), cells.shape[1]
        spread = ((np.arange(1024)[:, None] >> bits & 1) << dimension * bits).sum(axis=1)
        keys = spread[cells] @ (1 << np.arange(dimension)[::-1])
        return np.sort(pair_keys(keys, np.arange(len(keys)), 2**32)) & (2**32 - 1)

    @cached_property
    def areas(self) -> Floats:
        return norm(self.area_normals)

    @cached_property
    def solid(self) -> Ints:
        """The faces that have enough area to span the space around them."""
        return np.flatnonzero(self.areas > 1e-6 * self.areas.mean())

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
        middle = self.areas @ self.centres / (self.area or 1.0)
        return bool(dot(self.centres - middle, self.area_normals).sum() < 0)
