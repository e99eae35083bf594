"""The points that a solid's cells repeat: in discontinuous solvers, and between partitions."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, linked_groups, norm

# Of the shortest edge. Where no cells share a point, the solution may jump between them: less
# leaves walls inside the solid, and more joins the ends of an edge.
_JUMP = 0.25
# Otherwise only rounding is forgiven: more would glue bodies that come into contact.
_ROUNDING = 1e-4


def stitching_gap(points: Floats, corners: Ints, sizes: Ints) -> float:
    """How near two points must be to count as one. The cells' `corners` lie end to end."""
    lengths = norm(np.diff(points[corners], axis=0))
    within_a_cell = np.diff(np.repeat(np.arange(len(sizes)), sizes)) == 0
    edges = lengths[within_a_cell & (lengths > 0)]
    are_apart = np.bincount(corners).max() == 1
    return float(edges.min()) * (_JUMP if are_apart else _ROUNDING) if len(edges) else 0.0


def first_twins(points: Floats, gap: float) -> Ints:
    """(n,) for each point the first of its twins, so that all frames are numbered alike."""
    # Most are exact, and would make hundreds of pairs around each node.
    copied = _first_copies(points)
    distinct = np.flatnonzero(copied == np.arange(len(points)))
    pairs = KDTree(points[distinct], balanced_tree=False).query_pairs(gap, output_type="ndarray")
    groups = linked_groups(pairs[:, 0], pairs[:, 1], len(distinct))
    firsts = np.empty(len(points), dtype=np.int64)
    firsts[distinct] = distinct[np.unique(groups, return_index=True)[1][groups]]
    return firsts[copied]


def _first_copies(points: Floats) -> Ints:
    """(n,) for each point the first that equals it; or itself, if another has its key."""
    # One number for each point sorts many times as fast as rows do.
    keys = sum(axis * np.pi**power for power, axis in enumerate(points.T))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    copied, own = firsts[places], np.arange(len(points))
    return np.where((points.take(copied, axis=0) == points).all(axis=1), copied, own)
