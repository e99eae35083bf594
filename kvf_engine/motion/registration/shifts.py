"""A first guess for parts that move further than their own size, by linear assignment."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from kvf_engine.arrays import Floats, Ints, group_means, linked_groups, norm
from kvf_engine.mesh.facets import Facets

_FURTHEST = 8.0  # radii: less loses fast droplets; more takes a new part for one that vanished
_UNLIKE = 0.1  # in size: less loses parts that deform; more confuses neighbours
# A droplet has nothing but this guess to go on, and a remesher changes its size.
_DROPLET, _UNLIKE_DROPLET = 0.5, 0.4
_MOST_PARTS = 2000


def part_shifts(source: Facets, target: Facets) -> Floats:
    """(faces, 3) the shift of each source face's part, or zero if it has no likeness. In cells."""
    parts, centres, sizes = _parts(source)
    _, target_centres, target_sizes = _parts(target)
    shifts = np.zeros_like(centres)
    if max(len(centres), len(target_centres)) <= _MOST_PARTS:
        travel = norm(target_centres - centres[:, None]) / (_FURTHEST * sizes[:, None, 0])
        unlike = np.abs(np.log(target_sizes / sizes[:, None])).max(axis=2)
        unlike /= np.where(sizes[:, :1] < _DROPLET, _UNLIKE_DROPLET, _UNLIKE)
        # Staying behind is dearer than any plausible pair, and cheaper than an implausible one.
        cost = np.where(np.maximum(travel, unlike) < 1, travel**2 + (unlike / 4) ** 2, 2.0)
        rows, columns = min_weight_full_bipartite_matching(sparse.csr_matrix(1 + cost))
        found = cost[rows, columns] < 2
        shifts[rows[found]] = target_centres[columns[found]] - centres[rows[found]]
    return shifts[parts]


def _parts(facets: Facets) -> tuple[Ints, Floats, Floats]:
    """Each face's part; each part's centroid; and its radius of gyration and root of area."""
    faces = facets.faces
    labels = linked_groups(faces[:, :-1], faces[:, 1:], len(facets.vertices))[faces[:, 0]]
    parts = np.unique(labels, return_inverse=True)[1]
    areas = np.bincount(parts, facets.areas)
    corners = facets.vertices[faces]
    middles = corners.mean(axis=1)
    centres = group_means(parts, middles, facets.areas)
    squares = np.square(middles - centres[parts]).sum(axis=1)
    squares += np.square(corners - middles[:, None]).sum(axis=(1, 2)) / 12
    radii = np.sqrt(np.bincount(parts, facets.areas * squares) / areas)
    return parts, centres, np.stack([radii, np.sqrt(areas)], axis=1)
