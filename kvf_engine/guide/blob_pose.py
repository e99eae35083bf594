"""Blobs that each move as a whole: metaball elements, or the points of a Points to Volume."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, norm, unit
from kvf_engine.guide.numbering import keeps_neighbours, lasting_ids
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import cofactors, inverses

# Of each size of blob, a point considers this many. Fewer would miss a long one among round ones.
_CANDIDATES = 8
# How sharply a neck divides between two blobs' motions. Lower, and a blob is dragged by its
# neighbour; higher, and particles in a neck jerk as they cross the middle.
_SHARPNESS = 12
# In radii: how far inside another blob a point may be, and how much nearer to another its surface.
# Smaller, and points on a crease flicker; larger, and they pile up in it.
_BURIED, _DISOWNED = 0.04, 0.6


@dataclass(frozen=True, eq=False)
class BlobPose(Pose):
    """With q = axes⁻¹ (x − centre), a blob's own surface is 1 from the box |q| ≤ core.

    That distance is a point's *remoteness*, and the least remote blob owns the point.
    """

    has_necks = True
    numbers: Ints  # (m,) ascending
    centres: Floats  # (m, 3)
    axes: Floats  # (m, 3, 3)
    cores: Floats  # (m, 3)
    era: int = 0

    @cached_property
    def ids(self) -> Ints:
        return lasting_ids(self.numbers, self.era)

    @cached_property
    def radii(self) -> Floats:
        return np.cbrt(np.abs(np.linalg.det(self.axes)))

    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.centres[indices], self.axes[indices]

    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        owners, remoteness = self.owners(points)
        return owners, np.abs(remoteness - 1) * self.radii[owners]

    def owners(self, points: Floats) -> tuple[Ints, Floats]:
        """The index and the remoteness of the least remote blob."""
        candidates = self.candidates(points)
        remoteness = self.remoteness(candidates, points[:, None])
        best = np.arange(len(points)), remoteness.argmin(axis=1)
        return candidates[best], remoteness[best]

    def covered(self, indices: Ints, points: Floats, landings: Floats, tolerance: float) -> Bools:
        """However far a neck lifts the surface off a blob, the blob's side of it is its own."""
        covered = self.remoteness(indices, points) > self.owners(points)[1] + _BURIED
        # Over a shorter way, no two remotenesses can change by enough.
        shortest = (_DISOWNED - _BURIED) / 2 / norm(self._inverses.reshape(-1, 9)).max()
        far = np.flatnonzero(~covered & (norm(landings - points) > shortest))
        covered[far] = self.disowns(indices[far], landings[far])
        return covered

    def disowns(self, indices: Ints, points: Floats) -> Bools:
        return self.remoteness(indices, points) > self.owners(points)[1] + _DISOWNED

    def carry(self, after: Pose, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Shepard's blend of the blobs' motions, so that it is smooth across a neck."""
        candidates = self.candidates(points)
        later, lasts = after.find(self.ids)
        origins, axes = after.maps(later)
        linear = np.where(lasts[:, None, None], axes @ self._inverses, np.eye(3))
        origins = np.where(lasts[:, None], origins, self.centres)
        shifts = origins - np.einsum("mij,mj->mi", linear, self.centres)
        remoteness = self.remoteness(candidates, points[:, None]) + 1e-3
        weights = (remoteness.min(axis=1, keepdims=True) / remoteness) ** _SHARPNESS
        weights /= weights.sum(axis=1, keepdims=True)
        linear, shifts = (
            np.einsum("nk,nk...->n...", weights, a[candidates]) for a in (linear, shifts)
        )
        turned = np.einsum("nij,nj->ni", cofactors(linear), normals)
        return np.einsum("nij,nj->ni", linear, points) + shifts, unit(turned)

    def continuing(self, before: Self) -> Self:
        """In the era of the pose before, or in a new one if the numbers were mixed up."""
        _, old, new = np.intersect1d(before.numbers, self.numbers, True, return_indices=True)
        same = keeps_neighbours(before.centres[old], self.centres[new])
        return replace(self, era=before.era + (not same))

    def remoteness(self, indices: Ints, points: Floats) -> Floats:
        """Axis by axis, which is several times as fast as with a matrix for each pair."""
        x, y, z = (points[..., i] - self.centres[:, i].take(indices) for i in range(3))
        squares: Floats = np.zeros(x.shape)
        for (a, b, c), core in zip(self._inverses.transpose(1, 2, 0), self.cores.T, strict=True):
            q = a.take(indices) * x + b.take(indices) * y + c.take(indices) * z
            if core.any():
                q = np.maximum(np.abs(q) - core.take(indices), 0)
            squares += q * q
        return np.sqrt(squares)

    def candidates(self, points: Floats) -> Ints:
        """(n, k) blobs among which each point's least remote is."""
        found = [
            members[tree.query(points, k=_CANDIDATES)[1]]
            if tree
            else np.broadcast_to(members, (len(points), len(members)))
            for members, tree in self._by_size
        ]
        return np.hstack(found)

    @cached_property
    def _by_size(self) -> list[tuple[Ints, KDTree | None]]:
        """By their centres alone, a pool would be lost among the droplets on it."""
        lengths = (norm(self.axes.transpose(0, 2, 1)) * (1 + self.cores)).max(axis=1)
        classes = np.minimum(np.log(lengths.max() / lengths) // np.log(3), 3)
        groups = [np.flatnonzero(classes == size) for size in np.unique(classes)]
        return [(g, KDTree(self.centres[g]) if len(g) > _CANDIDATES else None) for g in groups]

    @cached_property
    def _inverses(self) -> Floats:
        return inverses(self.axes)
