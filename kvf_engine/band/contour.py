"""The surface as triangles (segments in 2D), by marching the band's simplices."""

import itertools

import numpy as np

from kvf_engine.arrays import dot, ranked
from kvf_engine.band.narrow_band import Band
from kvf_engine.mesh.facets import Facets


def contour(band: Band) -> Facets:
    """The zeros of the distance, interpolated linearly; normals point to where φ is positive."""
    dimension = band.lattice.dimension
    order = np.argsort(band.distances, axis=1)
    nodes = np.take_along_axis(band.simplices, order, axis=1)
    negatives = (band.distances < 0).sum(axis=1)
    cut_edges, uphill = [], []
    positions = band.positions
    for count in range(1, dimension + 1):
        simplices = nodes[negatives == count]
        edges = np.array(list(itertools.product(range(count), range(count, dimension + 1))))
        # Two vertices on either side give a quadrilateral, whose corners come in a zigzag.
        for first in range(len(edges) - dimension + 1):
            cut_edges.append(simplices[:, edges[first : first + dimension]])
            uphill.append(positions[simplices[:, -1]] - positions[simplices[:, 0]])
    ends = np.concatenate(cut_edges).astype(np.int64)
    edge_keys, faces = ranked(ends @ np.array([len(positions), 1]))
    below, above = np.divmod(edge_keys, max(len(positions), 1))
    distance = np.zeros(len(positions))
    distance[band.simplices] = band.distances
    # Staying off the nodes keeps every facet's area positive, and so its normal defined.
    fraction = np.clip(distance[below] / (distance[below] - distance[above]), 1e-3, 1 - 1e-3)
    vertices = positions[below] + fraction[:, None] * (positions[above] - positions[below])
    backwards = dot(Facets(vertices, faces).area_normals, np.concatenate(uphill)) < 0
    return Facets(vertices, np.where(backwards[:, None], faces[:, ::-1], faces))
