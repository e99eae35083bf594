"""Which particles speak for a point: near ones, on its own part and its own side of it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.skin.sites import Sites

_NEIGHBOURS = 10
# In particle spacings:
_TURN = 2.0  # the distance that a difference of 1 between normals counts as
_REACH = 4.0  # how far a part with no particles may borrow them from
_APART = 1e6  # the distance between parts
# A neighbour is across a seam if it rests this many times as far off as it is now.
_SEAM = 3.0


class Neighbourhood(NamedTuple):
    reached: Bools  # (n,) the targets that have one; the other fields are for those m alone
    indices: Ints  # (m, k) into the sources, nearest first
    weights: Floats  # (m, k) each row sums to 1


def neighbourhoods(sources: Sites, rest: Floats, targets: Sites) -> Neighbourhood:
    """`rest` is (len(sources), 3). There must be a source."""
    spacing = typical_spacing(sources.points) or float(np.ptp(targets.points, axis=0).max()) or 1.0
    parts = _parts_with_particles(sources, targets, _REACH * spacing)
    reached = parts >= 0
    targets = Sites(targets.points, targets.normals, parts).where(reached)
    tree = KDTree(_coordinates(sources, spacing), balanced_tree=False)
    distances, indices = tree.query(_coordinates(targets, spacing), k=_NEIGHBOURS + 1, workers=-1)
    own = distances < _APART / 2
    indices = np.where(own, indices, indices[:, :1])[:, :-1]
    # The weights fall to zero at the first neighbour left out, so that fits vary continuously.
    farthest = np.where(own, distances, 0).max(axis=1, keepdims=True)
    radius = np.where(own[:, -1:], 1.001, 2.0) * farthest + 1e-9
    weights = np.maximum(1 - (distances[:, :-1] / radius) ** 2, 0) ** 2
    weights *= _same_side_of_seam(sources.points[indices], rest[indices], spacing)
    return Neighbourhood(reached, indices, weights / weights.sum(axis=1, keepdims=True))


def _coordinates(sites: Sites, spacing: float) -> Floats:
    """(n, 7) A space in which opposite sides and separate parts are far from each other."""
    return np.column_stack([sites.points / spacing, _TURN * sites.normals, _APART * sites.parts])


def _parts_with_particles(sources: Sites, targets: Sites, reach: float) -> Ints:
    """The targets' parts. One with no particles joins the closest that has some, or gets -1."""
    parts = targets.parts.copy()
    bare = np.flatnonzero(~np.isin(parts, sources.parts))
    if len(bare):
        distances, nearest = KDTree(sources.points).query(targets.points[bare])
        lenders = np.where(distances <= reach, sources.parts[nearest], -1)
        by_distance = np.argsort(distances)
        _, first, part = np.unique(parts[bare[by_distance]], return_index=True, return_inverse=True)
        parts[bare[by_distance]] = lenders[by_distance[first]][part]
    return parts


def _same_side_of_seam(points: Floats, rest: Floats, spacing: float) -> Floats:
    """(m, k) Near 1 on the nearest neighbour's side, and near 0 on the other.

    Where two blobs have merged, neighbours rest far apart. Averaging them would smear all the
    texture between the two over the seam.
    """
    ratio = norm(rest - rest[:, :1]) / (_SEAM * (norm(points - points[:, :1]) + spacing))
    return 1 / (1 + ratio**8)
