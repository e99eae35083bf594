"""Deal the charts of one frame into slots, by greedy colouring of the graph of those that meet."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm, pair_keys
from kvf_engine.charts.atlas import SLOTS
from kvf_engine.charts.chart import Showing

# Charts that come this close must not share a slot. Further, and there are too few slots to keep
# them all apart; closer, and a slot would change its chart where it still has some weight.
_NEAR_IN_CELLS = 2.5


def deal(showings: list[Showing], cell_size: float) -> Ints:
    """(charts,) low slots first, since each that is in use costs a search. −1 if out of sight.

    Where there are too few, those that meet least share one, and have a hard seam.
    """
    sizes = np.array([len(showing.sites) for showing in showings], dtype=int)
    slots = np.full(len(showings), -1)
    if np.count_nonzero(sizes) < 2:
        return np.where(sizes > 0, 0, slots)
    meetings = _meetings(showings, cell_size)
    order = [chart for chart in np.argsort(-sizes, kind="stable") if sizes[chart]]
    for _ in range(2):  # the second round mends what the first could not foresee
        for chart in order:
            clashes = np.bincount(slots + 1, meetings[chart], SLOTS + 1)
            slots[chart] = clashes[1:].argmin()
    return slots


def _meetings(showings: list[Showing], cell_size: float) -> Floats:
    """(charts, charts) how much of each is how close to each other."""
    count = len(showings)
    sites = np.vstack([showing.sites for showing in showings])
    owners = np.repeat(np.arange(count), [len(showing.sites) for showing in showings])
    tree = KDTree(sites, balanced_tree=False)
    a, b = tree.query_pairs(_NEAR_IN_CELLS * cell_size, output_type="ndarray").T
    closeness = np.exp(-2 * norm(sites.take(a, axis=0) - sites.take(b, axis=0)) / cell_size)
    pairs = pair_keys(owners.take(a), owners.take(b), count)
    meetings = np.bincount(pairs, closeness, count**2).reshape(count, count) * (1 - np.eye(count))
    return meetings + meetings.T + _hull_meetings(showings)


def _hull_meetings(showings: list[Showing]) -> Floats:
    """A large blob's hull is far from its surface, so a small blob nearby would be found first."""
    meetings = np.zeros((len(showings), len(showings)))
    blobs = np.flatnonzero([showing.chart.hull is not None for showing in showings])
    if len(blobs):
        tips = np.array([showings[blob].chart.positions for blob in blobs])
        centres = tips.mean(axis=1)
        radii = norm(tips - centres[:, None]).max(axis=1)
        depths = 1 - norm(centres - centres[:, None]) / (1.2 * (radii + radii[:, None]))
        unlike = np.abs(radii - radii[:, None]) / np.minimum(radii, radii[:, None])
        meetings[np.ix_(blobs, blobs)] = (
            depths.clip(0) * (0.1 + 10 * unlike) * (1 - np.eye(len(blobs)))
        )
    return meetings
