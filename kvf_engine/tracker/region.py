"""The part of a surface that a user's seeds were meant for, such as a scalp."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats
from kvf_engine.mesh.sampling import sample
from kvf_engine.motion.step import Step
from kvf_engine.options import Options
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.tracker.anchoring import carry
from kvf_engine.tracker.particles import Particles

# In spacings from the nearest seed. Nearer, and a gap among the seeds would be fenced off; further
# only costs time.
_FENCE_FROM, _FENCE_TO = 1.6, 4.0
# A point is within if it is this many times as far from the fence as from a seed. With less, new
# particles would stray over the edge.
_CLEARANCE = 3.0
_MOST_SAMPLES = 200_000


class Region:
    """A fence of points around the seeds, which rides the motion as they do."""

    def __init__(self, seeds: Floats, spacing: float, surface: Snapshot, bounds: Floats) -> None:
        facets = surface.facets
        count = min(int(facets.area / spacing ** (seeds.shape[1] - 1)) + 1, _MOST_SAMPLES)
        points = sample(facets, count).points
        gaps = KDTree(seeds).query(points, distance_upper_bound=_FENCE_TO * spacing)[0]
        posts = points[(gaps > _FENCE_FROM * spacing) & np.isfinite(gaps)]
        self._fence = Particles.born(posts, surface.nearest(posts), bounds, attributes=False)
        self._bounds, self._reach = bounds, _FENCE_TO * spacing

    def advance(self, step: Step, options: Options) -> None:
        if len(self._fence):
            options = replace(options, keep_even=False, project=True)
            *_, self._fence = carry(self._fence, step, self._bounds, options)

    def holds(self, points: Floats, seeds: Floats) -> Bools:
        """Given where the living seeds are now. A part that has none is outside, fenced or not."""
        to_seeds = KDTree(seeds).query(points, distance_upper_bound=self._reach)[0]
        to_fence = KDTree(self._fence.positions[self._fence.alive]).query(points)[0]
        return _CLEARANCE * to_seeds < to_fence
