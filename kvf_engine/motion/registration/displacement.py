"""A solved motion, as samples of the surface that each carry their surroundings affinely."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Arrays, Bools, Floats, Ints, unit
from kvf_engine.mesh.affine import are_flat, cofactors, inverses
from kvf_engine.mesh.cloud import Cloud

SIDE_LENGTH = 0.5  # cells: less confuses two sheets that touch; more picks a distant like one


class Markers(NamedTuple):
    """Samples of a surface in some pose."""

    points: Floats  # (m, 3)
    normals: Floats  # (m, 3)
    axes: Floats  # (m, 3, 3) the deformation gradient since they were at rest

    @classmethod
    def at_rest(cls, points: Floats, normals: Floats) -> "Markers":
        return cls(points, normals, np.tile(np.eye(3), (len(points), 1, 1)))

    @classmethod
    def joined(cls, several: Sequence["Markers"]) -> "Markers":
        if len(several) == 1:
            return several[0]
        return cls._make(map(np.concatenate, zip(*several, strict=True)))

    @classmethod
    def from_arrays(cls, arrays: Arrays, name: str) -> "Markers":
        return cls._make(arrays[f"{name}_{field}"] for field in cls._fields)

    def to_arrays(self, name: str) -> Arrays:
        return {f"{name}_{field}": values for field, values in self._asdict().items()}

    def picked(self, which: Ints | Bools | slice) -> "Markers":
        return Markers._make(field[which] for field in self)

    def where(self, kept: Bools, others: "Markers") -> "Markers":
        pairs = zip(self, others, strict=True)
        return Markers._make(np.where(kept, own.T, other.T).T for own, other in pairs)


@dataclass(frozen=True, eq=False)
class Displacement:
    before: Markers
    after: Markers
    cell_size: float

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Displacement":
        before, after = (Markers.from_arrays(arrays, name) for name in ("before", "after"))
        return cls(before, after, float(arrays["cell_size"]))

    def to_arrays(self) -> Arrays:
        ends = self.before.to_arrays("before") | self.after.to_arrays("after")
        return ends | {"cell_size": np.array(self.cell_size)}

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """(n, 3) points on the first surface and their normals, carried to the second."""
        nearest = self._cloud.nearest_to(Cloud(points, normals, self._cloud.length))[1]
        start, end = self.before.points[nearest], self.after.points[nearest]
        arms = np.einsum("nij,nj->ni", self._gradients[nearest], points - start)
        return end + arms, unit(np.einsum("nij,nj->ni", self._cofactors[nearest], normals))

    def energy(self, area: float) -> float:
        """a(d, d) of the displacement d, in a layer one cell thick over this much surface."""
        strains = self._gradients.transpose(0, 2, 1) @ self._gradients - np.eye(3)
        return float(np.square(strains).sum(axis=(1, 2)).mean() * area * self.cell_size)

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud(self.before.points, self.before.normals, SIDE_LENGTH * self.cell_size)

    @cached_property
    def _gradients(self) -> Floats:
        """Where the cage was crushed, as under a fused limb, a marker only translates."""
        gradients = self.after.axes @ inverses(self.before.axes)
        gradients[are_flat(self.before.axes)] = np.eye(3)
        return gradients

    @cached_property
    def _cofactors(self) -> Floats:
        return cofactors(self._gradients)
