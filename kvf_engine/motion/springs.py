"""The guide's term in the energy: a quadratic penalty that pulls the motion towards a known one.

Springs pull along the surface only. Across it the surface's own constraint decides, so a guide
that disagrees with the shape is not answered by sliding.
"""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot

# For a cell's area, against the strain's 1. With less, least strain overrules the guide over
# several cells; with more, a guide's noise creases the field between its springs.
STIFFNESS = 50.0
# With less, a guide just off the surface is lost; with more, it pulls a neighbouring part.
REACH_IN_CELLS = 1.5


class Springs(NamedTuple):
    """The energy gains Σ area · |u(point) − motion|², in the scene's units."""

    points: Floats  # (k, d) on or near the surface
    motions: Floats  # (k, d) velocities or displacements, as the job solves for
    areas: Floats  # (k,) the surface that each speaks for, times its confidence

    def usable(self) -> "Springs":
        finite = np.isfinite(self.points.sum(axis=1) + self.motions.sum(axis=1) + self.areas)
        return self.picked(np.flatnonzero(finite & (self.areas > 0)))

    def picked(self, indices: Ints) -> "Springs":
        return Springs._make(field[indices] for field in self)


class AttachedSprings(NamedTuple):
    """Springs in the simplices of a mesh, with lengths in its cells."""

    springs: Springs
    cells: Ints  # (k,)
    barycentric: Floats  # (k, d + 1)
    parts: Ints  # (k,)

    @property
    def stiffnesses(self) -> Floats:
        return STIFFNESS * self.springs.areas

    def tensors(self, normals: Floats) -> Floats:
        """(k, d, d) each spring's stiffness in the plane across its normal."""
        along = np.eye(normals.shape[1]) - normals[:, :, None] * normals[:, None]
        return self.stiffnesses[:, None, None] * along

    def freedom(self, count: int) -> Floats:
        """For each of `count` parts, 1 if no spring holds it, and near 0 if any does."""
        return 1 / (1 + np.bincount(self.parts, self.stiffnesses, count))

    def squared_speeds(self, count: int) -> Floats:
        """For each of `count` parts, the mean of its springs' squared motions."""
        squares = self.stiffnesses * dot(self.springs.motions, self.springs.motions)
        return np.bincount(self.parts, squares, count) * self.freedom(count)
