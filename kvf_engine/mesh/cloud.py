"""Find the nearest among points that have a side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, norm

# Up to this many queries, trying every point is quicker than building a tree.
_FEW = 200


@dataclass(frozen=True, eq=False)
class Cloud:
    """In searches, a unit of difference between normals counts as `length`."""

    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    length: float

    def nearest_to(self, other: "Cloud", slack: float = 0.0) -> tuple[Floats, Ints]:
        """The distance and index of the nearest to each of the other's points.

        With `slack`, a point further by that share may be given instead, which is quicker.
        """
        own, queries = self._features, other._features
        if len(queries) > _FEW:
            return self._tree.query(queries, eps=slack)
        centred = own - own[0]
        nearest = ((queries - own[0]) @ centred.T - dot(centred, centred) / 2).argmax(axis=1)
        return norm(own[nearest] - queries), nearest

    @cached_property
    def _features(self) -> Floats:
        return np.hstack([self.points, self.length * self.normals])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._features, balanced_tree=False, compact_nodes=False)
