"""Points that lie on the surface and are material, as a capture's markers are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot
from kvf_engine.guide.numbering import keeps_neighbours, lasting_ids
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import inverses, rotation_parts

# Fewer neighbours turn a marker by their noise, and more turn it with the next limb.
_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class MarkerPose(Pose):
    """Each marker turns and grows as its neighbours have since `rest`, by Umeyama's fit."""

    numbers: Ints  # (m,) ascending
    points: Floats  # (m, 3)
    rest: Floats  # (m, 3)
    era: int = 0

    @cached_property
    def ids(self) -> Ints:
        return lasting_ids(self.numbers, self.era)

    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.points[indices], self._axes[indices]

    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        """The offset is along the surface's normal, since markers may be far apart."""
        indices = KDTree(self.points).query(points)[1]
        return indices, np.abs(dot(points - self.points[indices], normals))

    def carry(self, after: Pose, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """By the markers that are not lost."""
        kept = after.find(self.ids)[1]
        lasting = MarkerPose(self.numbers[kept], self.points[kept], self.rest[kept], self.era)
        return Pose.carry(lasting if kept.any() else self, after, points, normals)

    def continuing(self, before: Self) -> Self:
        """A newcomer takes its rest position from the nearest marker that has lasted."""
        _, old, new = np.intersect1d(before.numbers, self.numbers, True, return_indices=True)
        if len(old) == 0 or not keeps_neighbours(before.points[old], self.points[new]):
            return replace(self, era=before.era + 1)
        lasting = MarkerPose(self.numbers[new], self.points[new], before.rest[old])
        nearest = KDTree(lasting.points).query(self.points)[1]
        origins, axes = lasting.maps(nearest)
        offsets = np.einsum("nij,nj->ni", inverses(axes), self.points - origins)
        return replace(self, rest=lasting.rest[nearest] + offsets, era=before.era)

    @cached_property
    def _axes(self) -> Floats:
        ranks = range(1, min(_NEIGHBOURS + 1, len(self.rest)) + 1)
        around = KDTree(self.rest).query(self.rest, k=ranks)[1]
        old, new = (
            p[around] - p[around].mean(axis=1, keepdims=True) for p in (self.rest, self.points)
        )
        spreads = [
            np.square(offsets).sum(axis=(1, 2))[:, None, None] + 1e-300 for offsets in (old, new)
        ]
        # The identity breaks the tie where the neighbours lie on a line.
        turns = rotation_parts(new.transpose(0, 2, 1) @ old + 1e-9 * spreads[0] * np.eye(3))
        return np.sqrt(spreads[1] / spreads[0]) * turns
