"""Points on facets, in proportion to area and without the clumps of random sampling."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, unit
from kvf_engine.mesh.facets import Facets

_GOLDEN = (5**0.5 - 1) / 2


class Samples(NamedTuple):
    points: Floats  # (n, d)
    normals: Floats  # (n, d)
    faces: Ints  # (n,)
    barycentric: Floats  # (n, d)

    @classmethod
    def at(cls, facets: Facets, faces: Ints, barycentric: Floats) -> "Samples":
        points = np.einsum("na,nad->nd", barycentric, facets.corners(faces))
        return cls(points, unit(facets.area_normals.take(faces, axis=0)), faces, barycentric)

    @classmethod
    def at_vertices(cls, facets: Facets) -> "Samples":
        """One for each vertex, all of which must be in use, with the vertex's normal."""
        faces, corners = np.divmod(
            np.unique(facets.faces, return_index=True)[1], facets.faces.shape[1]
        )
        barycentric = np.eye(facets.faces.shape[1])[corners]
        return cls(facets.vertices, facets.vertex_normals, faces, barycentric)

    @classmethod
    def at_centres(cls, facets: Facets, but_for: Ints) -> "Samples":
        faces = np.setdiff1d(np.arange(len(facets.faces)), but_for)
        dimension = facets.faces.shape[1]
        return cls.at(facets, faces, np.full((len(faces), dimension), 1 / dimension))

    def picked(self, indices: Ints) -> "Samples":
        return Samples._make(np.take(field, indices, axis=0) for field in self)

    def joined(self, other: "Samples") -> "Samples":
        return Samples._make(map(np.concatenate, zip(self, other, strict=True)))


def sample(facets: Facets, count: int) -> Samples:
    """Lay the facets end to end along a space-filling curve, and sample at equal steps."""
    order = facets.curve_order
    areas = facets.areas[order]
    ends = np.cumsum(areas)
    marks = (np.arange(count) + 0.5) * (ends[-1] / count)
    places = np.searchsorted(ends, marks)
    along = np.clip(1 - (ends[places] - marks) / areas[places], 0, 1)
    if facets.faces.shape[1] == 2:
        weights = np.stack([1 - along, along], axis=1)
    else:
        out, across = np.sqrt(along), (np.arange(count) * _GOLDEN + 0.5) % 1
        weights = np.stack([1 - out, out * across, out * (1 - across)], axis=1)
    return Samples.at(facets, order[places], weights)
