"""Gauss-Newton steps of co-rotational elasticity, with a point-to-plane penalty on paired samples.

Each cube is turned back by its own rotation first, so a limb may swing far at no cost.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, group_sums
from kvf_engine.motion.direct import Ordering, factorise
from kvf_engine.motion.gauge import RigidModes, angular_velocities
from kvf_engine.motion.registration.cage import Cage, Places, turned
from kvf_engine.motion.registration.pairs import Pairs
from kvf_engine.motion.springs import AttachedSprings
from kvf_engine.motion.stiffness import gradient_damping

# Levenberg's. With less, a part that vanishes drifts off; more slows every step.
_DAMPING = 1e-4
# A droplet with fewer keeps to its first guess. Lower lets it fly off; higher freezes small parts.
_FEW_SAMPLES = 8
# The stiffness of a cube that the surface only grazes. With less it flaps; more stiffens joints.
_LEAST_AREA = 0.02
# A part that deforms more than it turns, as blobs do when they merge, is not trusted to turn:
# its rotation is damped, and a faint one removed. With less, blobs spin; with more, limbs lag.
_SPIN_DAMPING, _BULGE_NOISE = 0.3, 0.1
_GUIDED_STEPS = 3  # fewer leave a sharply bent limb half turned; more gain nothing


class Strain(NamedTuple):
    rotations: Floats  # (m, 3, 3) R, of each simplex's cube
    tensors: Floats  # (m, 3, 3) RᵀF + FᵀR − 2I
    densities: Floats  # (c,) the energy of each cube
    mean: float  # of the densities, over the surface
    shares: Floats  # (parts,) how much of the displacement's gradient is strain, not rotation


@dataclass(frozen=True, eq=False)
class Fit:
    """All lengths are in the cage's cells, and a displacement is (nodes, 3)."""

    cage: Cage
    points: Floats  # (s, 3) samples of the source
    normals: Floats  # (s, 3)
    copies: Ints  # (s,)
    areas: Floats  # (c,) of the source in each copy of a cube
    held: AttachedSprings | None = None
    held_normals: Floats | None = None  # (k, 3) of the source; without them, springs pull all ways

    @cached_property
    def parts(self) -> Ints:
        """(s,) the part of the cage that holds each sample."""
        return self.cage.elements.simplex_parts[self._places.cells]

    def carried(self, displacement: Floats) -> tuple[Floats, Floats]:
        """The samples and their normals, displaced."""
        normals = turned(self.normals, self.cage.cofactors(displacement), self.copies)
        return self.points + self._places.interpolate(displacement), normals

    def strain(self, displacement: Floats) -> Strain:
        elements = self.cage.elements
        turns = _nearest_rotations(np.eye(3) + self.cage.mean_jacobians(displacement))
        rotations = self._per_simplex(turns)
        jacobians = elements.jacobians(displacement)
        stretch = rotations.transpose(0, 2, 1) @ (np.eye(3) + jacobians)
        tensors = stretch + stretch.transpose(0, 2, 1) - 2 * np.eye(3)
        squares = np.stack(
            [np.einsum("mij,mij->m", t, t) for t in (tensors, 2 * jacobians)], axis=1
        )
        densities = (elements.volumes * squares[:, 0]).reshape(len(turns), -1).sum(axis=1)
        weights = elements.volumes * self._per_simplex(self.areas + _LEAST_AREA)
        strained, moved = group_means(elements.simplex_parts, squares, weights).T
        mean = float(np.average(densities, weights=self.areas))
        return Strain(
            rotations, tensors, densities, mean, np.minimum(strained / (moved + 1e-12), 1)
        )

    def step(self, displacement: Floats, strain: Strain, pairs: Pairs, penalty: float) -> Floats:
        """The next displacement, from this one and its strain."""
        elements = self.cage.elements
        # A cube is as stiff as the surface in it is large, and yields where it is strained more
        # than most: so strain gathers in the joints, and the limbs stay rigid.
        yielding = np.sqrt(1 + strain.densities / (strain.mean + 1e-6))
        weights = self._per_simplex((self.areas + _LEAST_AREA) / yielding)
        stress = strain.rotations @ strain.tensors * (2 * weights * elements.volumes)[:, None, None]
        force = self._at_nodes(elements.simplices, elements.gradients @ stress.transpose(0, 2, 1))

        # All the pairs of one sample add up to one spring.
        cells, _, barycentric = self._places
        points = self.points + self._places.interpolate(displacement)
        pull = penalty * pairs.weights[:, None] * pairs.normals
        springs = group_sums(pairs.sources, pull[:, :, None] * pairs.normals[:, None], len(points))
        tension = group_sums(pairs.sources, pull * pairs.gaps(points)[:, None], len(points))
        force += elements.load(cells, barycentric, tension)

        matrix = elements.stiffness(weights, strain.rotations)
        freedom = self.held.freedom(len(strain.shares)) if self.held else 1.0
        spin_damping = _SPIN_DAMPING * strain.shares**2 * freedom
        damping = gradient_damping(matrix, spin_damping[elements.parts])
        force += damping.times(displacement)
        matrix += damping
        matrix += elements.penalty(cells, barycentric, springs)
        if held := self.held:
            tensors = held.tensors(self._spring_normals(held, displacement))
            places = Places(held.cells, elements.simplices[held.cells], held.barycentric)
            stretch = places.interpolate(displacement) - held.springs.motions
            tension = np.einsum("kij,kj->ki", tensors, stretch)
            force += elements.load(held.cells, held.barycentric, tension)
            matrix += elements.penalty(held.cells, held.barycentric, tensors)
        masses = elements.lumped(weights * elements.volumes)
        drag = _DAMPING + penalty * (_FEW_SAMPLES / np.maximum(self._part_sizes, 1)) ** 4
        matrix = matrix.plus_diagonal((drag[elements.parts] * masses)[:, None, None] * np.eye(3))
        return displacement - factorise(matrix, Ordering.of(matrix, elements.nodes))(force)

    def guided(self, displacement: Floats) -> Floats:
        """A first guess from the springs alone. Parts that have none keep `displacement`."""
        assert self.held
        (points, motions, areas), elements = self.held.springs, self.cage.elements
        held, parts = np.unique(self.held.parts, return_inverse=True)
        centres, shifts = group_means(parts, points, areas), group_means(parts, motions, areas)
        arms = points - centres[parts]
        products = (arms + motions - shifts[parts])[:, :, None] * arms[:, None]
        # Kabsch's rotation, or the least one if the springs stand in a line.
        moments = group_means(parts, products.reshape(-1, 9), areas).reshape(-1, 3, 3)
        turns = _nearest_rotations(moments + 1e-6 * np.eye(3)) - np.eye(3)
        nodes = np.flatnonzero(np.isin(elements.parts, held))
        parts = np.searchsorted(held, elements.parts[nodes])
        guess = displacement.copy()
        arms = elements.nodes[nodes] - centres[parts]
        guess[nodes] = shifts[parts] + np.einsum("nij,nj->ni", turns[parts], arms)
        pulled = replace(self, held_normals=None)
        for _ in range(_GUIDED_STEPS):
            guess = pulled.step(guess, self.strain(guess), Pairs.none(), 0.0)
        return guess

    def gauged(self, displacement: Floats, strain: Strain, noise: Floats) -> Floats:
        """Without the rigid motions that show less clearly than the first samples' `noise`."""
        elements, used = self.cage.elements, slice(len(noise))
        sampled, parts = np.unique(self.parts[used], return_inverse=True)
        equal = np.ones(len(parts))
        held = self.held and self.held.among(sampled)
        modes = RigidModes.of(self.points[used], self.normals[used], equal, parts, held)
        spins = angular_velocities(self.cage.mean_jacobians(displacement))[self.copies[used]]
        roughness = np.sqrt(group_means(parts, noise[:, None] ** 2, equal)[:, 0])
        unseen = modes.unseen(
            self._places.interpolate(displacement)[used],
            group_means(parts, spins, equal),
            np.maximum(roughness, _BULGE_NOISE * strain.shares[sampled]),
        )
        nodes = np.flatnonzero(np.isin(elements.parts, sampled[np.bincount(parts) >= _FEW_SAMPLES]))
        node_parts = np.searchsorted(sampled, elements.parts[nodes])
        gauged = displacement.copy()
        gauged[nodes] -= modes.at(unseen, elements.nodes[nodes], node_parts)
        return gauged

    def _spring_normals(self, held: AttachedSprings, displacement: Floats) -> Floats:
        if self.held_normals is None:
            return np.zeros_like(held.springs.points)
        copies = held.cells // self.cage.lattice.cut.per_cube
        return turned(self.held_normals, self.cage.cofactors(displacement), copies)

    def _at_nodes(self, nodes: Ints, vectors: Floats) -> Floats:
        return group_sums(nodes.ravel(), vectors.reshape(-1, 3), len(self.cage.elements.nodes))

    def _per_simplex(self, per_cube: Floats) -> Floats:
        return np.repeat(per_cube, self.cage.lattice.cut.per_cube, axis=0)

    @cached_property
    def _part_sizes(self) -> Ints:
        """(parts,) how many samples each has."""
        return np.bincount(self.parts, minlength=self.cage.elements.parts.max() + 1)

    @cached_property
    def _places(self) -> Places:
        return self.cage.locate(self.points, self.copies)


def _nearest_rotations(matrices: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrices)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right
