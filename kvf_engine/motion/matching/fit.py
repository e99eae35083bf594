"""Gauss-Newton steps on one cage: least strain, plus a penalty on the gaps of paired samples.

Strain is measured after turning each cube back by its own rotation, so a limb may swing through
a large angle between two frames at no cost.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, group_sums, unit
from kvf_engine.motion.direct import Ordering, factorise
from kvf_engine.motion.gauge import RigidModes, angular_velocities
from kvf_engine.motion.matching.cage import Cage
from kvf_engine.motion.matching.pairs import P, Pairs

# Holds still whatever no pair acts on, such as a part that vanishes.
_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """All lengths are in the cage's cells, and a displacement is (nodes, 3)."""

    cage: Cage
    points: Floats  # (s, 3) samples of the source
    normals: Floats  # (s, 3)
    copies: Ints  # (s,)
    areas: Floats  # (c,) of the source in each copy of a cube
    sample_area: float

    def carried(self, displacement: Floats) -> tuple[Floats, Floats]:
        """The samples and their normals, displaced."""
        points = self.points + self.cage.interpolate(displacement, *self._places)
        turn = cofactors(np.eye(3) + self.cage.mean_jacobians(displacement))
        return points, unit(np.einsum("nij,nj->ni", turn[self.copies], self.normals))

    def step(self, displacement: Floats, pairs: Pairs, penalty: float) -> Floats:
        elements = self.cage.elements
        rotations, strain = self._strain(displacement)
        weights = self._weights
        if P("SOFT", 1):
            density = (np.square(strain).sum(axis=(1, 2)) * elements.volumes).reshape(-1, 5).sum(1)
            ref = P("SOFT", 1) * np.average(density, weights=self.areas) + 1e-6
            weights = weights * np.repeat((1 + density / ref) ** -P("SOFTP", 0.5), 5)
        stress = rotations @ strain * (2 * weights * elements.volumes)[:, None, None]
        force = self._at_nodes(elements.simplices, elements.gradients @ stress.transpose(0, 2, 1))
        # A sample's pairs add up to one spring.
        pull = penalty * self.sample_area / 2 * pairs.weights[:, None] * pairs.normals
        cells, barycentric = self._places
        points = self.points + self.cage.interpolate(displacement, cells, barycentric)
        springs = group_sums(pairs.sources, pull[:, :, None] * pairs.normals[:, None], len(points))
        tension = group_sums(pairs.sources, pull * pairs.gaps(points)[:, None], len(points))
        force += self._at_nodes(elements.simplices[cells], barycentric[..., None] * tension[:, None])
        matrix = elements.stiffness(weights, rotations) + elements.penalty(cells, barycentric, springs)
        matrix = matrix.plus_diagonal(P("DAMP", _DAMPING) * self._masses[:, None, None] * np.eye(3))
        return displacement - factorise(matrix, Ordering.of(matrix))(force)

    def gauged(self, displacement: Floats, noise: float) -> Floats:
        """Without the rigid motions that the surface shows less clearly than `noise`."""
        elements = self.cage.elements
        cells, barycentric = self._places
        # A part too small for a sample has no modes, and is left as it is.
        sampled, parts = np.unique(elements.parts[elements.simplices[cells, 0]], return_inverse=True)
        equal = np.ones(len(parts))
        modes = RigidModes.of(self.points, self.normals, equal, parts)
        spins = angular_velocities(self.cage.mean_jacobians(displacement))[self.copies]
        at_samples = self.cage.interpolate(displacement, cells, barycentric)
        unseen = modes.unseen(at_samples, group_means(parts, spins, equal), np.full(len(sampled), noise))
        nodes = np.flatnonzero(np.isin(elements.parts, sampled))
        gauged = displacement.copy()
        gauged[nodes] -= modes.at(
            unseen, elements.nodes[nodes], np.searchsorted(sampled, elements.parts[nodes])
        )
        return gauged

    def mean_strain(self, displacement: Floats) -> float:
        strain = np.square(self._strain(displacement)[1]).sum(axis=(1, 2))
        return float(np.average(strain, weights=self._weights * self.cage.elements.volumes))

    def energy(self, displacement: Floats) -> float:
        strain = self._strain(displacement)[1]
        return float(self.cage.elements.volumes @ np.square(strain).sum(axis=(1, 2)))

    def _strain(self, displacement: Floats) -> tuple[Floats, Floats]:
        """Each simplex's rotation R, and its strain RᵀF + FᵀR − 2I."""
        turns = polar_rotations(np.eye(3) + self.cage.mean_jacobians(displacement))
        rotations = np.repeat(turns, self.cage.lattice.cut.per_cube, axis=0)
        deformation = np.eye(3) + self.cage.elements.jacobians(displacement)
        stretch = rotations.transpose(0, 2, 1) @ deformation
        return rotations, stretch + stretch.transpose(0, 2, 1) - 2 * np.eye(3)

    def _at_nodes(self, nodes: Ints, vectors: Floats) -> Floats:
        return group_sums(nodes.ravel(), vectors.reshape(-1, 3), len(self.cage.elements.nodes))

    @cached_property
    def _places(self) -> tuple[Ints, Floats]:
        return self.cage.locate(self.points, self.copies)

    @cached_property
    def _weights(self) -> Floats:
        """(m,) a cube is as stiff as the surface in it is large."""
        return np.repeat(self.areas + P("AFLOOR", 0.02), self.cage.lattice.cut.per_cube)

    @cached_property
    def _masses(self) -> Floats:
        return self.cage.elements.lumped(self._weights * self.cage.elements.volumes)


def cofactors(matrices: Floats) -> Floats:
    """det(F) F⁻ᵀ of (n, 3, 3) matrices, which carries normals."""
    a, b, c = matrices.transpose(1, 0, 2)
    return np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)


def polar_rotations(matrices: Floats) -> Floats:
    """The rotation nearest to each of (n, 3, 3) matrices."""
    left, _, right = np.linalg.svd(matrices)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right
