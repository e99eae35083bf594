"""Material at one time, as affine pieces that keep their identities from frame to frame.

A point is bound to a piece once, and found again in any later pose. Nothing is added up on the
way, so nothing drifts.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, norm, tangent_frames, unit
from kvf_engine.mesh.affine import inverses

LOOSE = -1  # the piece of a point that is bound to none


class Anchors(NamedTuple):
    pieces: Ints  # (n,) ids, which need 64 bits
    local: Floats  # (n, 3) in the piece's own coordinates
    arms: Floats  # (n, 2, 3) a cross of material on the surface, likewise

    @classmethod
    def loose(cls, count: int) -> "Anchors":
        pieces = np.full(count, LOOSE, dtype=np.int64)
        return cls(pieces, np.zeros((count, 3)), np.zeros((count, 2, 3)))

    def picked(self, which: Ints | Bools | slice) -> "Anchors":
        return Anchors._make(field[which] for field in self)


class Placement(NamedTuple):
    points: Floats  # (n, 3)
    arms: Floats  # (n, 2, 3)

    @property
    def normals(self) -> Floats:
        return unit(np.cross(self.arms[:, 0], self.arms[:, 1]))


class Pose(ABC):
    has_necks: ClassVar[bool] = False  # whether the surface bridges the gaps between its pieces

    @property
    @abstractmethod
    def ids(self) -> Ints:
        """(m,) of the pieces, ascending and not negative. There is at least one."""

    @abstractmethod
    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        """The (n, 3) origins and (n, 3, 3) axes, as columns, of the pieces at these indices."""

    @abstractmethod
    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        """The index of the piece that each point belongs to, and its offset from that piece."""

    def covered(self, indices: Ints, points: Floats, landings: Floats, tolerance: float) -> Bools:
        """Whether the surface at the `landings` is other material than the pieces' `points`."""
        return norm(landings - points) > tolerance

    def disowns(self, indices: Ints, points: Floats) -> Bools:
        """Whether points of the surface clearly belong to another body than the pieces do."""
        return np.zeros(len(points), dtype=bool)

    def bind(self, points: Floats, arms: Floats, reach: float = np.inf) -> Anchors:
        """A point further than `reach` from its piece stays loose."""
        indices, offsets = self.nearest(points, Placement(points, arms).normals)
        origins, axes = self.maps(indices)
        unmap = inverses(axes)
        return Anchors(
            np.where(offsets <= reach, self.ids[indices], LOOSE),
            np.einsum("nij,nj->ni", unmap, points - origins),
            arms @ unmap.transpose(0, 2, 1),
        )

    def find(self, pieces: Ints) -> tuple[Ints, Bools]:
        """The indices of ids, and whether this pose has each at all."""
        indices = np.minimum(np.searchsorted(self.ids, pieces), len(self.ids) - 1)
        return indices, self.ids[indices] == pieces

    def place(self, anchors: Anchors) -> Placement:
        """Where anchors are now. It means nothing for one whose piece this pose lacks."""
        origins, axes = self.maps(self.find(anchors.pieces)[0])
        points = origins + np.einsum("nij,nj->ni", axes, anchors.local)
        return Placement(points, anchors.arms @ axes.transpose(0, 2, 1))

    def carry(self, after: "Pose", points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Points and normals, moved to another pose. One whose piece is gone stays."""
        anchors = self.bind(points, tangent_frames(normals))
        there, lasts = after.place(anchors), after.find(anchors.pieces)[1][:, None]
        return np.where(lasts, there.points, points), np.where(lasts, there.normals, normals)


@dataclass(frozen=True, eq=False)
class Carry:
    """The move from one pose to another."""

    before: Pose
    after: Pose

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        return self.before.carry(self.after, points, normals)
