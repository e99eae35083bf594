"""The terms s w³ of a metaball field and their derivatives, for all elements at once.

The cost follows the number of pairs of a point and an element whose support holds it.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, norm
from kvf_engine.surface.animation import Curves
from kvf_engine.surface.metaball_poses import poses_at

# Up to this many pairs, trying them all is quicker than building a tree of the points.
_FEW_PAIRS = 400_000


class Supports:
    """The elements at one time, each within a ball."""

    def __init__(self, curves: Curves, t: float) -> None:
        _, self.poses, self.rates = poses_at(curves, t)
        axes = self.poses.axes
        self.inverses = np.linalg.inv(axes)
        longest = np.linalg.norm(axes, 2, axis=(1, 2)) if len(axes) else np.empty(0)
        self._radii = longest * (1 + norm(self.poses.core)) * (1 + 1e-6)

    def pairs(self, points: Floats) -> tuple[Ints, Ints]:
        """Points and elements, among which are all those where one is in the other's support."""
        radii = self._radii
        if len(radii) * len(points) <= _FEW_PAIRS:
            middle, centres, limits = self._about_first
            x = points - middle
            with np.errstate(all="ignore"):
                near = centres @ x.T - limits > dot(x, x) / 2
            return np.divmod(np.flatnonzero(near), len(points) or 1)[::-1]
        finite = np.flatnonzero(np.abs(points).max(axis=1) < 1e150)
        tree = KDTree(points[finite], balanced_tree=False, compact_nodes=False)
        rows, elements = [], []
        for members, own in self._by_size:
            found = tree.sparse_distance_matrix(own, radii[members].max(), output_type="ndarray")
            rows.append(finite[found["i"]])
            elements.append(members[found["j"]])
        return np.concatenate(rows), np.concatenate(elements)

    @cached_property
    def _about_first(self) -> tuple[Floats, Floats, Floats]:
        """The first centre, each centre c from there, and (c² − r²) / 2.

        Measured from a distant origin, the squares would cancel.
        """
        middle = self.poses.centre[:1].sum(axis=0)
        centres = self.poses.centre - middle
        return middle, centres, (dot(centres, centres) - self._radii**2)[:, None] / 2

    @cached_property
    def _by_size(self) -> list[tuple[Ints, KDTree]]:
        sizes = np.floor(np.log2(self._radii / self._radii.max()) * 1.5 - 1e-9)
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        return [(group, KDTree(self.poses.centre[group])) for group in groups]


supports_at = lru_cache(maxsize=4)(Supports)  # projection asks again and again about the same time


class Terms:
    """One for each pair: `rows` are their points."""

    def __init__(self, supports: Supports, points: Floats) -> None:
        self._supports = supports
        self.rows, self._elements = supports.pairs(points)
        poses = supports.poses
        self._inverse, self._strength = self._own(supports.inverses), self._own(poses.strength)
        self._q = self._u = _times(
            self._inverse, points.take(self.rows, axis=0) - self._own(poses.centre)
        )
        if poses.core.any():
            self._u = self._q - self._q.clip(-self._core, self._core)
        self._w = np.maximum(1 - dot(self._u, self._u), 0)

    def value(self) -> Floats:
        return self._strength * self._w * self._w * self._w

    def gradient(self) -> Floats:
        return self._slope[:, None] * self._w_gradient

    def rate(self) -> Floats:
        return self._own(self._supports.rates.strength) * self._w**3 + self._slope * self._w_rate

    def hessian(self) -> Floats:
        w_hessian = -2 * np.einsum(
            "nk,nki,nkj->nij", self._beyond_core, self._inverse, self._inverse
        )
        outer = self._w_gradient[:, :, None] * self._w_gradient[:, None, :]
        return self._bend[:, None, None] * outer + self._slope[:, None, None] * w_hessian

    def rate_gradient(self) -> Floats:
        inverses, rates = self._supports.inverses, self._supports.rates
        inverse_rate = self._own(-inverses @ rates.axes @ inverses)
        w_rate_gradient = -2 * (_by(self._u, inverse_rate) + _by(self._u_rate, self._inverse))
        slope_rate = 3 * self._own(rates.strength) * self._w**2 + self._bend * self._w_rate
        return slope_rate[:, None] * self._w_gradient + self._slope[:, None] * w_rate_gradient

    def _own(self, per_element: Floats) -> Floats:
        return per_element.take(self._elements, axis=0)

    @cached_property
    def _core(self) -> Floats:
        return self._own(self._supports.poses.core)

    @cached_property
    def _slope(self) -> Floats:
        return 3 * self._strength * self._w * self._w

    @cached_property
    def _bend(self) -> Floats:
        return 6 * self._strength * self._w

    @cached_property
    def _beyond_core(self) -> Floats:
        """∂u/∂q on each axis: 1 or 0."""
        return (np.abs(self._q) >= self._core).astype(float)

    @cached_property
    def _u_rate(self) -> Floats:
        centre, axes, core, _ = map(self._own, self._supports.rates)
        q_rate = -_times(self._inverse, _times(axes, self._q) + centre)
        return self._beyond_core * (q_rate - np.sign(self._q) * core)

    @cached_property
    def _w_gradient(self) -> Floats:
        return -2 * _by(self._u, self._inverse)

    @cached_property
    def _w_rate(self) -> Floats:
        return -2 * dot(self._u, self._u_rate)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _by(vectors: Floats, matrices: Floats) -> Floats:
    return np.einsum("ni,nij->nj", vectors, matrices)
