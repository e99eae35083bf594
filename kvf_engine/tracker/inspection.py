"""Measure how evenly the particles cover the surface, for a bake's verdict."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.band.scan import inside
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.result.verdict import BALD, CROWDED, STRETCHED, UNMEASURED, Shares
from kvf_engine.tracker.particles import Particles

_SAMPLE = 500
_FEWEST = 30  # particles; shares of fewer say nothing


class Inspector:
    """Stretch is that between the first particles and their first neighbours."""

    def __init__(self, bounds: Floats) -> None:
        self._bounds = bounds
        self._spacing = np.inf  # when there were last enough particles to tell
        self._pairs: Ints | None = None
        self._lengths: Floats = np.empty(0)

    def shares(self, particles: Particles, samples: Floats, spacing: float | None) -> Shares:
        """`samples` are of the surface that is meant to have particles.

        Without a `spacing` to keep to, the particles are judged by that which they have.
        """
        living, samples = np.flatnonzero(particles.alive), samples[inside(samples, self._bounds)]
        if len(samples) == 0 or (len(living) < _FEWEST and self._pairs is None):
            return UNMEASURED
        if len(living) < 2:
            return Shares(bald=1.0, crowded=0.0, stretched=0.0)
        points = particles.positions[living]
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        if len(living) >= _FEWEST:
            self._spacing = typical_spacing(points, tree)
        spacing = spacing or self._spacing
        some = np.arange(0, len(living), len(living) // _SAMPLE + 1)
        gaps, neighbours = tree.query(points[some], k=2)
        if self._pairs is None:
            apart = gaps[:, 1] > 0
            self._pairs, self._lengths = living[neighbours[apart]], gaps[apart, 1]
        ends = particles.positions[self._pairs]
        ratios = (norm(ends[:, 0] - ends[:, 1]) / self._lengths)[
            particles.alive[self._pairs].all(axis=1)
        ]
        # Growth as a whole stretches nothing out of shape.
        ratios = ratios / (np.median(ratios) or 1.0) if len(ratios) else np.ones(1)
        return Shares(
            bald=float(np.mean(tree.query(samples)[0] > BALD * spacing)),
            crowded=float(np.mean(gaps[:, 1] < CROWDED * spacing)),
            stretched=float(np.mean((ratios > STRETCHED) | (ratios < 1 / STRETCHED))),
        )
