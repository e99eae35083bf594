"""New particles for surface that has grown bare."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, norm
from kvf_engine.band.scan import one_per_cell
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_PARTICLES
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample

# In spacings. Wide enough to leave an even seeding alone, whose widest gaps are about 0.9.
_BARE, _APART = 1.1, 0.85
_CANDIDATES_EACH = 8
_KIN_REACH = 6.0


def bare_spots(facets: Facets, living: KDTree, spacing: float) -> Floats:
    """Points that leave no spot much more than a spacing from a particle."""
    dimension = living.m
    needed = facets.area / spacing ** (dimension - 1)
    check_total(needed)
    if needed == 0:
        return living.data[:0]
    points = sample(facets, int(_CANDIDATES_EACH * needed) + 1).points
    # Spikes and droplets may have too little area for a sample.
    points = np.vstack([points, facets.vertices[one_per_cell(facets.vertices, spacing / 3)]])
    gaps = living.query(points, distance_upper_bound=_BARE * spacing)[0]
    bare = np.flatnonzero(np.isinf(gaps))
    return points[bare[_thinned(points[bare], _APART * spacing)]]


def inherited(points: Floats, living: KDTree, origins: Floats, spacing: float) -> Floats:
    """Origins for new `points`: their neighbours' mean, or their own place on a new part."""
    if living.n == 0:
        return points
    distances, neighbours = living.query(points, list(range(1, min(living.n, 3) + 1)))
    weights = np.maximum(distances, 1e-6 * spacing) ** -4.0
    blended = np.einsum("nk,nkd->nd", weights / weights.sum(axis=1)[:, None], origins[neighbours])
    reach = max(_KIN_REACH * spacing, float(norm(living.maxes - living.mins)))
    return np.where(distances[:, :1] < reach, blended, points)


def check_total(count: float) -> None:
    if count > MAX_PARTICLES:
        raise InputError(
            f"Refill would need more than {MAX_PARTICLES:,} particles. "
            f"Lower count, or turn refill off."
        )


def _thinned(points: Floats, apart: float) -> Bools:
    """A mask of points no closer than `apart`, to which no other could be added."""
    rank = np.random.default_rng(0).permutation(len(points))
    pairs = KDTree(points).query_pairs(apart, output_type="ndarray")
    swapped = rank[pairs[:, 0]] > rank[pairs[:, 1]]
    better, worse = np.where(swapped[:, None], pairs[:, ::-1], pairs).T
    kept, undecided = np.zeros(len(points), dtype=bool), np.ones(len(points), dtype=bool)
    while undecided.any():
        winners = undecided.copy()
        winners[worse] = False
        kept |= winners
        undecided &= ~winners
        undecided[worse[winners[better]]] = False
        open_pairs = undecided[better] & undecided[worse]
        better, worse = better[open_pairs], worse[open_pairs]
    return kept
