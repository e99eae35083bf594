"""Local affine fits that lean towards a rigid motion where the particles say too little.

Neighbours on a surface are nearly coplanar, so they leave a plain affine fit's derivative along
the normal to noise. Here the fit minimises Σ w |A x − y|² + ε |A − A₀|², where A₀ belongs to the
best rigid motion. That is well posed for any neighbours, and exact if the motion is rigid.
"""

from collections.abc import Callable

import numpy as np

from kvf_engine.arrays import Floats, dot
from kvf_engine.skin.neighbourhood import Neighbourhood

_STIFFNESS = 0.01  # ε, in squared radii of the neighbourhood
# More ε for each squared distance from the neighbours' centre. Stretch is not extrapolated far,
# or surface that grows from its rim, frame after frame, would compound it.
_STIFFNESS_AFAR = 0.2
_TIE_BREAK = 1e-10


class LocalFit:
    """From (n, 3) `sources` to the (m, 3) `targets` that the neighbourhood reaches."""

    def __init__(self, sources: Floats, targets: Floats, around: Neighbourhood) -> None:
        self._indices, self._weights = around.indices, around.weights
        centres, offsets = self._centred(sources)
        self._weighted = offsets * self._weights[..., None]
        self._spread = offsets.transpose(0, 2, 1) @ self._weighted
        self._arms = targets - centres
        self._size = _trace(self._spread) + dot(self._arms, self._arms)
        self._size[self._size == 0] = 1
        self._epsilon = _STIFFNESS * self._size + _STIFFNESS_AFAR * dot(self._arms, self._arms)
        self._solved_arms = _solve(self._spread + _identities(self._epsilon), self._arms)

    def positions(self, values: Floats) -> Floats:
        """Where the targets are, given the (n, 3) places of the sources at another time."""
        return self._evaluate(values, self._best_rotation)

    def velocities(self, values: Floats) -> Floats:
        return self._evaluate(values, self._best_spin)

    def _evaluate(self, values: Floats, rigid: Callable[[Floats], Floats]) -> Floats:
        means, offsets = self._centred(values)
        moments = offsets.transpose(0, 2, 1) @ self._weighted
        pulled = moments + self._epsilon[:, None, None] * rigid(moments)
        return means + np.einsum("mij,mj->mi", pulled, self._solved_arms)

    def _centred(self, values: Floats) -> tuple[Floats, Floats]:
        gathered = values[self._indices]
        means = np.einsum("mk,mki->mi", self._weights, gathered)
        return means, gathered - means[:, None]

    def _best_rotation(self, moments: Floats) -> Floats:
        """Kabsch's rotation; the smallest one, if the neighbours lie on a line."""
        left, _, right = np.linalg.svd(moments + _identities(_TIE_BREAK * self._size))
        left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
        return left @ right

    def _best_spin(self, moments: Floats) -> Floats:
        """The matrix of ω ×, with ω the angular momentum over the inertia."""
        momentum = (moments - moments.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]]
        inertia = _identities(_trace(self._spread) + _TIE_BREAK * self._size) - self._spread
        return np.cross(np.eye(3), _solve(inertia, momentum)[:, None])


def _trace(matrices: Floats) -> Floats:
    return np.einsum("mii->m", matrices)


def _identities(scales: Floats) -> Floats:
    return scales[:, None, None] * np.eye(3)


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
