"""Convex decomposition of merged blobs, so that each may move by itself.

Least strain rolls two blobs that slide past each other as if they were one solid. Cut apart at
their neck, each is a ball whose spin does not show, and which therefore does not turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, dot, group_means, linked_groups, ranked
from kvf_engine.motion.registration.surfels import Surfels

_NEIGHBOURS = 6  # fewer leak through a neck; more wear small blobs away
_SMALLEST = 6  # samples: a smaller lobe cannot be fitted; a larger limit glues small blobs on
_OUT_OF_ROUND = 0.2  # radii: less misses blobs that bulge towards each other; more takes limbs
# Their round share. With less, a round head comes off; with more, blobs stick to their pool.
_BLOBS = 0.3


class Lobes(NamedTuple):
    labels: Ints  # (s,) the lobe of each sample
    is_round: Bools  # (s,) whether it is on the core of a round one
    is_joined: Bools  # (s,) whether its part has several

    @property
    def are_blobs(self) -> bool:
        return bool(self.is_joined.any() and self.is_round.mean() > _BLOBS)

    @classmethod
    def of(cls, surfels: Surfels) -> "Lobes":
        points, normals, _, parts, on_rim, _ = surfels
        ranks = range(1, min(_NEIGHBOURS + 1, len(points)) + 1)
        places = apart(points, parts)
        around = KDTree(places).query(places, ranks)[1]
        is_own = parts[around] == parts[:, None]
        bends = dot(normals[around] - normals[:, None], points[around] - points[:, None])
        convex = ((bends >= 0) | ~is_own).all(axis=1) & ~on_rim
        first, rank = np.nonzero(convex[:, None] & convex[around] & is_own)
        patches = linked_groups(first, around[first, rank], len(points))
        sizes = np.bincount(patches)[patches]
        cores = sizes >= _SMALLEST
        loose = (np.bincount(parts, cores / sizes) > 1.5)[parts]
        labels = parts.copy()
        if loose.any():  # a neck goes to the nearest lobe of its own part
            nearest = KDTree(places[cores]).query(places[loose])[1]
            labels[loose] = parts.max() + 1 + patches[cores][nearest]
        is_round = cores & (_out_of_round(points, normals, patches) < _OUT_OF_ROUND)[patches]
        return cls(ranked(labels)[1], is_round, loose)


def apart(points: Floats, parts: Ints) -> Floats:
    """(s, 4) in which any point of one's own part is nearer than any other."""
    return np.column_stack([points, parts * 2 * np.ptp(points, axis=0).sum()])


def _out_of_round(points: Floats, normals: Floats, patches: Ints) -> Floats:
    """How far each patch is from the sphere p = c + r n that fits it best, in radii."""
    equal = np.ones(len(points))
    arms, turns = (each - group_means(patches, each, equal)[patches] for each in (points, normals))
    products = np.column_stack([dot(arms, arms), dot(arms, turns), dot(turns, turns)])
    spread, shared, turning = group_means(patches, products, equal).T
    return np.sqrt(np.maximum(1 - shared**2 / (spread * turning + 1e-300), 0))
