"""Co-rotational linear elasticity on a cage: the paper's strain energy, for large motions.

Each cube is turned back by its own rotation first, so a limb may swing far at no cost.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from kvf_engine.arrays import Floats, dot
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.motion.registration.cage import CORNERS, FIRST, SECOND, Cage, hat_gradients


@cache
def _integrals() -> Floats:
    """(8, 3, 8, 3) ∫ ∂φ_a/∂x_i ∂φ_b/∂x_j over the unit cube, by Gauss's rule."""
    gradients = hat_gradients(0.5 + (CORNERS - 0.5) / 3**0.5)
    return np.einsum("qai,qbj->aibj", gradients, gradients) / 8


@cache
def _laplacian() -> Floats:
    """(8, 8) of ∫ ∇u : ∇v."""
    return np.einsum("aibi->ab", _integrals())


@cache
def _stiffness() -> Floats:
    """(8, 3, 8, 3) of a(u, v) = ∫ E(u) : E(v)."""
    return 2 * (np.einsum("ab,ij->aibj", _laplacian(), np.eye(3)) + _integrals().swapaxes(1, 3))


@dataclass(frozen=True, eq=False)
class Strain:
    cage: Cage
    rotations: Floats  # (c, 3, 3)
    stresses: Floats  # (c, 8, 3) half the energy's gradient at each corner, turned back
    densities: Floats  # (c,) the mean of E : E

    @classmethod
    def of(cls, cage: Cage, pose: Floats, gradients: Floats, growth: Floats) -> "Strain":
        """Against the rest pose, with each part enlarged by its `growth`."""
        rotations = rotation_parts(gradients)
        corners, sizes = pose.take(cage.corners, axis=0), (growth * cage.sizes)[cage.parts]
        offsets = (corners - corners[:, :1]) @ rotations - sizes[:, None, None] * CORNERS
        offsets = offsets.reshape(-1, 24)
        stresses = offsets @ _stiffness().reshape(24, 24)
        densities = np.maximum(dot(stresses, offsets), 0) / sizes**2
        return cls(cage, rotations, stresses.reshape(-1, 8, 3), densities)

    def force(self, weights: Floats) -> Floats:
        turned = self.stresses @ self.rotations.transpose(0, 2, 1)
        return self.cage.gathered(weights[:, None, None] * turned)

    def stiffness(self, weights: Floats) -> Floats:
        """(blocks, 9) with each cube's blocks K turned to R K Rᵀ."""
        columns = self.rotations.transpose(0, 2, 1)
        turns = (weights[:, None, None] * columns)[:, :, None, :, None] * columns[:, None, :, None]
        table = _stiffness()[FIRST, :, SECOND].reshape(36, 9)
        return self.cage.assembled(table @ turns.reshape(-1, 9, 9))


def viscosity(cage: Cage, motion: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The force and the blocks of Σ weight ∫ ∇u : ∇u, which resists turning as well."""
    pulls = weights[:, None, None] * (_laplacian() @ motion.take(cage.corners, axis=0))
    table = np.outer(_laplacian()[FIRST, SECOND], np.eye(3))
    return cage.gathered(pulls), cage.assembled(weights[:, None, None] * table)
