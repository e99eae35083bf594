"""The quadratic energy of one step on a filled lattice, and its minimiser. Lengths are in cells."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, group_sums
from kvf_engine.motion.blocks import BlockMatrix
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.filling import Filling
from kvf_engine.motion.liquid.two_grid import solve

# The penalty on each cube's own volume. With more, the lattice locks in shear; with less, liquid
# moves between the two sides of a block without flowing there.
_CUBE_BULK = 10.0


@dataclass(frozen=True, eq=False)
class Energy:
    """u · matrix u − 2 u · load + bulk Σ volume (divergence u − swelling)², over the blocks."""

    filling: Filling
    matrix: BlockMatrix
    load: Floats  # (n, 3)
    divergence: sparse.csr_matrix  # (c, 3 n) the mean over each cube's liquid
    swelling: Floats  # (c,)
    bulk: float

    @classmethod
    def of(cls, filling: Filling, swelling: Floats, bulk: float) -> "Energy":
        """Dissipation, and the penalty on a change of volume other than the swelling."""
        elements = filling.elements
        shares = filling.volumes / np.repeat(filling.cube_volumes, 5)
        entries = (shares[:, None, None] * elements.gradients).ravel()
        columns = (3 * elements.simplices[:, :, None] + np.arange(3)).ravel()
        divergence = sparse.csr_matrix(
            (entries, columns, np.arange(0, len(entries) + 1, 60)),
            (len(swelling), elements.nodes.size),
        )
        divergence.sum_duplicates()
        # The paper's strain is twice ε.
        matrix = elements.stiffness(filling.fractions / 4)
        return cls(filling, matrix, np.zeros(elements.nodes.shape), divergence, swelling, bulk)

    def with_inertia(self, inertia: Floats, coasting: Floats) -> "Energy":
        """Plus ∫ inertia |u − coasting|², both given at the nodes, where the mass is lumped."""
        masses = (inertia * self.filling.masses)[:, None]
        matrix = self.matrix.plus_diagonal(masses[..., None] * np.eye(3))
        return replace(self, matrix=matrix, load=self.load + masses * coasting)

    def with_pulls(self, samples: Bodies, tensors: Floats, moves: Floats) -> "Energy":
        """Plus Σ area (u − move) · T (u − move), over samples and moves in the scene's units.

        The symmetric T are (3, 3) or (s, 3, 3).
        """
        if len(moves) == 0:
            return self
        elements, size = self.filling.elements, self.filling.cell_size
        places, tensors = (
            self.filling.locate(samples),
            samples.areas[:, None, None] / size**2 * tensors,
        )
        load = elements.load(*places, np.einsum("sij,sj->si", tensors, moves / size))
        matrix = self.matrix + elements.penalty(*places, tensors)
        return replace(self, matrix=matrix, load=self.load + load)

    def about(self, gradients: Floats) -> "Energy":
        """With log(I + ∇u) ≈ ∇u − (∇u)² / 2 in place of ∇u, and the square from a guess.

        Without that, a finite turn would count as strain, and as a loss of volume.
        """
        filling, elements, halves = self.filling, self.filling.elements, gradients @ gradients / 2
        strains = np.repeat(halves + halves.transpose(0, 2, 1), 5, axis=0) / 2
        forces = filling.volumes[:, None, None] * (elements.gradients @ strains)
        load = self.load + group_sums(elements.simplices.ravel(), forces.reshape(-1, 3))
        return replace(self, load=load, swelling=self.swelling + np.einsum("cii->c", halves))

    def minimiser(
        self, guess: Floats, coarse: sparse.csr_matrix | None, tolerance: float
    ) -> Floats:
        """(n, 3) displacements, once the guess's residual has shrunk by the tolerance."""
        volumes, blocks = self.filling.cube_volumes, self.filling.blocks
        means = volumes * np.sqrt(self.bulk / np.bincount(blocks, volumes))[blocks]
        by_block = sparse.csr_matrix((means, (blocks, np.arange(len(blocks)))))
        roots = sparse.vstack([by_block, sparse.diags(np.sqrt(_CUBE_BULK * volumes))], "csr")
        penalty = roots @ self.divergence
        pressures = roots @ self.swelling - penalty @ guess.ravel()
        forces = self.load - self.matrix.times(guess) + (penalty.T @ pressures).reshape(-1, 3)
        return guess + solve(self.matrix, penalty, forces, coarse, tolerance)
