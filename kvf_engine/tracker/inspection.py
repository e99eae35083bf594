"""Measure how evenly the particles cover the surface, for a bake's verdict."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.result.verdict import BALD, CROWDED, STRETCHED, UNMEASURED, Shares
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.shot import Snapshot

_SAMPLE = 500
_FEWEST = 30  # particles; shares of fewer say nothing


class Inspector:
    """Stretch is that between the first particles and their first neighbours."""

    def __init__(self) -> None:
        self._pairs: Ints | None = None
        self._lengths: Floats = np.empty(0)

    def shares(self, particles: Particles, snapshot: Snapshot, spacing: float | None) -> Shares:
        """Without a `spacing` to keep to, the particles are judged by that which they have."""
        living = np.flatnonzero(particles.alive)
        if len(living) < _FEWEST or len(samples := snapshot.samples[0]) == 0:
            return UNMEASURED
        points = particles.positions[living]
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        spacing = spacing or typical_spacing(points, tree)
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
