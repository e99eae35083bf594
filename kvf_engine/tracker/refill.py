"""Keep particles even, by Poisson-disk thinning: new ones where it is bare, fewer in a crowd."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.band.scan import one_per_cell
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_PARTICLES
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.tracker.particles import Particles

# In spacings. Wide enough to leave an even seeding alone, whose widest gaps are about 0.9.
_BARE, _LOOKS_BARE, _APART = 1.1, 1.3, 0.85
# How close a particle may be to an elder: a seed, or a later one; to stay, or to come back. Seeds
# are let alone for longer, as they are what a user follows. The margins keep both from flickering.
_SEED_STAYS, _SEED_RETURNS, _STAYS, _RETURNS = 0.35, 0.45, 0.5, _APART
_CANDIDATES_EACH = 4  # with fewer, gaps of over 1.5 spacings would be missed
_KIN_REACH = 6.0
_PACKING = 0.86  # of the spacing; random disks at the whole spacing would be a quarter too few
_SPARSEST = 0.01  # a density under this wants no particles
_RIVALS = 12  # candidates that can be too close to one, when they are 4 to a particle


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
    pairs = KDTree(points[bare]).query_pairs(_APART * spacing, output_type="ndarray")
    return points[bare[_thinned(np.random.default_rng(0).permutation(len(bare)), pairs)]]


def sparse_spots(
    facets: Facets, living: KDTree, spacing: float, density: Callable[[Floats], Floats]
) -> Floats:
    """As `bare_spots`, with d times as many where the density is d, from 0 to 1."""
    needed = facets.area / spacing ** (living.m - 1)
    check_total(needed)
    if needed == 0:
        return living.data[:0]
    points = sample(facets, int(_CANDIDATES_EACH * needed) + 1).points
    rng, wanted = np.random.default_rng(0), density(points)
    chosen = rng.uniform(_SPARSEST, 1, len(points)) < wanted
    points, spacings = points[chosen], _PACKING * spacing * wanted[chosen] ** (-1 / (living.m - 1))
    bare = living.query(points)[0] > _BARE * spacings
    points, spacings = points[bare], spacings[bare]
    gaps, rivals = KDTree(points).query(points, _RIVALS + 1)
    own, rank = np.nonzero(gaps[:, 1:] < _APART * spacings[:, None])
    pairs = np.column_stack([own, rivals[own, rank + 1]])
    return points[_thinned(rng.permutation(len(points)), pairs[pairs[:, 0] != pairs[:, 1]])]


def looks_full(samples: Floats, living: KDTree, spacing: float) -> bool:
    return bool(
        np.isfinite(living.query(samples, distance_upper_bound=_LOOKS_BARE * spacing)[0]).all()
    )


def has_room(points: Floats, living: KDTree, spacing: float) -> Bools:
    return np.isinf(living.query(points, distance_upper_bound=_STAYS * spacing)[0])


def uncrowded(particles: Particles, shown: Bools, seeds: int, spacing: float) -> Bools:
    """The living who have room, given those `shown` on the frame before and the count of `seeds`.

    The older has the right to a spot, so that a shape which returns gets its own particles back.
    """
    living = np.flatnonzero(particles.alive)
    points, ranks = particles.positions[living], living
    if particles.anchors is not None:
        ranks = living + len(particles) * particles.adrift[living]
    room = spacing * np.where(
        living < seeds,
        np.where(shown[living], _SEED_STAYS, _SEED_RETURNS),
        np.where(shown[living], _STAYS, _RETURNS),
    )
    tree = KDTree(points, balanced_tree=False)
    pairs = tree.query_pairs(room.max(initial=0), output_type="ndarray")
    younger = np.where(ranks[pairs[:, 0]] > ranks[pairs[:, 1]], *pairs.T)
    gaps = norm(points[pairs[:, 0]] - points[pairs[:, 1]])
    # Seeds that were put close together do not crowd each other until they halve that distance.
    ends = particles.origins[living[pairs]]
    are_closer = 2 * gaps < norm(ends[:, 0] - ends[:, 1])
    close = (gaps < room[younger]) & (are_closer | (living[pairs] >= seeds).any(axis=1))
    kept = np.zeros_like(particles.alive)
    kept[living] = _thinned(ranks, pairs[close])
    return kept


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
            f"Lower count, or turn refill and keep_even off."
        )


def _thinned(rank: Ints, pairs: Ints) -> Bools:
    """Luby's maximal independent set: a mask that keeps no pair whole, and favours low ranks."""
    swapped = rank[pairs[:, 0]] > rank[pairs[:, 1]]
    better, worse = np.where(swapped[:, None], pairs[:, ::-1], pairs).T
    kept, undecided = np.zeros(len(rank), dtype=bool), np.ones(len(rank), dtype=bool)
    while undecided.any():
        winners = undecided.copy()
        winners[worse] = False
        kept |= winners
        undecided &= ~winners
        undecided[worse[winners[better]]] = False
        open_pairs = undecided[better] & undecided[worse]
        better, worse = better[open_pairs], worse[open_pairs]
    return kept
