"""Match the vertices of two meshes that are linked alike but numbered differently.

This is Weinberg's method: from half-edges that correspond, the same walk meets others that do.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from kvf_engine.arrays import Ints, pair_keys

_AGREEING = 0.5  # of a part's hints: with fewer, a regular mesh could be matched one row off
_MOST_WALKS = 50  # more would make a mesh of many parts slow


def partners(faces: Ints, other_faces: Ints, hints: Ints) -> Ints:
    """For each vertex of the first (m, 3) faces, that of the others; −1 in a part that differs.

    Most of the (n,) `hints` must be right, since a symmetric part can be matched in several ways.
    """
    count, found = len(hints), np.full(len(hints), -1)
    (starts, ends, graph), (other_starts, other_ends, other_graph) = map(
        _half_edges, (faces, other_faces)
    )
    keys = pair_keys(other_starts, other_ends, count)
    seeds = _places(keys, pair_keys(hints[starts], hints[ends], count))
    is_open = (seeds >= 0).reshape(-1, 3).all(axis=1).repeat(3)
    for _ in range(_MOST_WALKS):
        if not is_open.any():
            break
        seed = np.flatnonzero(is_open)[is_open.sum() // 2]
        own = breadth_first_order(graph, seed, return_predecessors=False)
        theirs = breadth_first_order(other_graph, seeds[seed], return_predecessors=False)
        is_open[seed - seed % 3 + np.arange(3)] = False
        if len(own) != len(theirs):
            is_open[own] = False
            continue
        matched, trial = other_starts[theirs], found.copy()
        trial[starts[own]] = matched
        is_alike = (trial[starts[own]] == matched).all()
        if is_alike and np.mean(hints[starts[own]] == matched) > _AGREEING:
            found, is_open[own] = trial, False
    return found


def _half_edges(faces: Ints) -> tuple[Ints, Ints, sparse.csr_matrix]:
    """Their two ends, and the graph that leads from each to the next and to its twin, if any."""
    starts, ends, own = faces.ravel(), faces[:, [1, 2, 0]].ravel(), np.arange(faces.size)
    count = int(faces.max()) + 1
    twins = _places(pair_keys(starts, ends, count), pair_keys(ends, starts, count))
    links = np.column_stack([own - own % 3 + (own + 1) % 3, np.where(twins < 0, own, twins)])
    rows = np.ones(links.size), links.ravel().astype(np.int32), np.arange(0, links.size + 1, 2)
    return starts, ends, sparse.csr_matrix(rows, (len(own), len(own)))


def _places(keys: Ints, sought: Ints) -> Ints:
    """Of each among the keys, or −1 unless it is there just once."""
    order = np.argsort(keys)
    low, high = (np.searchsorted(keys[order], sought, side) for side in ("left", "right"))
    return np.where(high - low == 1, order[np.minimum(low, len(keys) - 1)], -1)
