"""Identities for points that have only their place in a list, which shifts as others come and go.

Nodes never reorder the points that last. So this is nearest-neighbour linking with a constant
velocity, as in particle tracking velocimetry, restricted to links that keep the order.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats, Ints, norm

from .blobs import Blobs

# For each point of the frame before, its place in the next or −1; given where it is expected.
Link = Callable[[Blobs, Floats, Blobs], Ints]

# Ids under which the velocities change by less, from frame to frame, are right. With more, a few
# deaths near the end of the list would pass; with less, every bake would pay for the search.
_SMOOTH = 0.1
# A link is sure if the next best is this much further off, and other ids are taken if they are
# this much smoother. Nearer to 1, a crowd misleads; much more, and bouncing points are not linked.
_CLEARLY = 2.0


def mend_ids(files: Sequence[Path]) -> None:
    """Rewrite the frames' ids, if others give far smoother paths."""
    jolts, steps = _roughness(files, _by_id)
    if jolts <= _SMOOTH * steps:
        return
    rivals = {link: _roughness(files, link)[0] for link in (_newborn_last, _newborn_first)}
    best = min(rivals, key=rivals.__getitem__)
    if not _CLEARLY * rivals[best] < jolts:
        return
    ids, count = np.empty(0, np.int64), 0
    for file, (blobs, places, _, _) in zip(files, _linked(files, best), strict=True):
        earlier, ids = ids, count + np.arange(len(blobs.ids))
        ids[places[places >= 0]] = earlier[places >= 0]
        count += len(ids)
        np.savez(file, **blobs._replace(ids=ids).arrays())


def _roughness(files: Sequence[Path], link: Link) -> tuple[float, float]:
    """The mean change of a point's step, and its mean step."""
    sums = np.zeros(3)
    for _, _, jolts, steps in _linked(files, link):
        known = np.isfinite(jolts)
        sums += jolts[known].sum(), steps[known].sum(), known.sum()
    return sums[0] / max(sums[2], 1), sums[1] / max(sums[2], 1)


def _linked(files: Sequence[Path], link: Link) -> Iterator[tuple[Blobs, Ints, Floats, Floats]]:
    """Each frame, the places in it of the points before, and their jolts and steps."""
    before, steps = Blobs.joined([]), np.empty((0, 3))
    for file in files:
        with np.load(file) as arrays:
            after = Blobs(**arrays)
        places = link(before, before.points + steps, after)
        lasts = places >= 0
        taken = after.points[places[lasts]] - before.points[lasts]
        yield after, places, norm(taken - steps[lasts]), norm(taken)
        before, steps = after, np.full(after.points.shape, np.nan)
        steps[places[lasts]] = taken


def _by_id(before: Blobs, expected: Floats, after: Blobs) -> Ints:
    places = np.full(len(before.ids), -1)
    _, old, new = np.intersect1d(before.ids, after.ids, assume_unique=True, return_indices=True)
    places[old] = new
    return places


def _in_order(way: int, before: Blobs, expected: Floats, after: Blobs) -> Ints:
    """With `way` 1, new points join the list at its end; with −1, at its start."""
    count, known = len(after.ids), np.isfinite(expected).all(axis=1)
    guesses = (expected if known.any() else before.points)[::way]
    old, new = _sure_links(guesses, after.points[::way])
    # The others keep their places beside the sure ones, as far as there is room.
    everyone = np.arange(len(guesses))
    left = np.searchsorted(old, everyone, "right")
    shifts = np.append(new[0] - old[0], new - old) if len(old) else np.zeros(1, int)
    places = everyone + shifts[left]
    fits = (places >= 0) & (places < np.append(new, count)[left])
    return np.where(fits, places if way > 0 else count - 1 - places, -1)[::way]


_newborn_last, _newborn_first = partial(_in_order, 1), partial(_in_order, -1)


def _sure_links(guesses: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Both ascend. A link counts only if one beside it has moved as far along the list."""
    from scipy.spatial import KDTree

    old = np.flatnonzero(np.isfinite(guesses).all(axis=1))
    if len(old) < 2 or len(points) < 2 or not np.isfinite(points).all():
        return old[:0], old[:0]
    distances, nearest = KDTree(points).query(guesses[old], 2)
    is_clear = _CLEARLY * distances[:, 0] < distances[:, 1]
    old, new = old[is_clear], nearest[is_clear, 0]
    agrees = np.diff(new - old) == 0
    is_sure = (np.append(agrees, False) | np.append(False, agrees))[: len(old)]
    old, new = old[is_sure], new[is_sure]
    ascends = new > np.maximum.accumulate(np.append(-1, new))[:-1]
    return old[ascends], new[ascends]
