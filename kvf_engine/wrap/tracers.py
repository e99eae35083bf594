"""The tracked motion as the paths of particles, which can be read in either direction.

A wrap needs nothing else of the tracker, so one pass serves every guide, key frame and segment.
"""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.mesh.facets import Facets
from kvf_engine.options import Seeding
from kvf_engine.scene import Scene
from kvf_engine.tracker import track_frames

# Fewer miss a thin limb; more cost time, and say nothing that the tracker's cells could resolve.
_COUNT = 4000


class Tracers(NamedTuple):
    """Those that are on the surface on one frame."""

    ids: Ints  # (k,) ascending
    points: Floats  # (k, 3)
    guide: str
    warnings: tuple[str, ...]

    def among(self, ids: Ints) -> tuple[Ints, Floats]:
        """Which of the distinct `ids` are here, as indices into them, and where they are."""
        _, theirs, ours = np.intersect1d(ids, self.ids, assume_unique=True, return_indices=True)
        return theirs, self.points[ours]


def spacing(facets: Facets) -> float:
    """Between tracers, roughly."""
    return (facets.area / _COUNT) ** 0.5


def tracers_of(scene: Scene) -> Generator[Tracers, None, None]:
    options = replace(scene.options, keep_even=True, refill=False, project=True, attributes=False)
    with closing(track_frames(scene.surface, Seeding(_COUNT), scene.times, options)) as frames:
        for frame in frames:
            ids = np.flatnonzero(frame.alive)
            yield Tracers(ids, frame.positions[ids].astype(float), frame.guide, frame.warnings)
