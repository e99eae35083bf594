"""Blender's metaball field, with exact derivatives.

φ = threshold − Σ s w³, where s is an element's strength, w = 1 − |u|² while that is positive, and
u is the offset from the element's core in its own coordinates. φ is negative inside.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot
from kvf_engine.errors import InputError
from kvf_engine.files.metaballs import MetaballSamples
from kvf_engine.surface.animation import Curves
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives
from kvf_engine.surface.metaball_poses import Poses, element_curves, poses_at

# With more elements than this, sorting the points to skip the far ones pays for itself.
_FEW_ELEMENTS = 4


@dataclass(frozen=True, eq=False)
class Metaballs(LevelSet):
    threshold: Curves
    elements: Curves

    @classmethod
    def through(cls, samples: MetaballSamples) -> Self:
        if not (samples.threshold > 0).all():
            raise InputError("The metaballs' threshold must be above 0.")
        threshold = Curves.through(samples.times, samples.threshold[:, None], peaks_between=False)
        return cls(threshold, element_curves(samples))

    def value(self, points: Floats, t: float) -> Floats:
        value = np.full(len(points), self.threshold.at(t)[0])
        for term in self._terms(points, t):
            value[term.rows] -= term.value()
        return value

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        value, gradient = np.full(len(points), self.threshold.at(t)[0]), np.zeros(points.shape)
        for term in self._terms(points, t):
            value[term.rows] -= term.value()
            gradient[term.rows] -= term.gradient()
        return value, gradient

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        value, rate = (np.full(len(points), level) for level in self.threshold.at(t))
        gradient = np.zeros(points.shape)
        for term in self._terms(points, t):
            value[term.rows] -= term.value()
            gradient[term.rows] -= term.gradient()
            rate[term.rows] -= term.rate()
        return FirstDerivatives(value, gradient, rate)

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        hessian, rate_gradient = np.zeros((len(points), 3, 3)), np.zeros(points.shape)
        for term in self._terms(points, t):
            hessian[term.rows] -= term.hessian()
            rate_gradient[term.rows] -= term.rate_gradient()
        return SecondDerivatives(hessian, rate_gradient)

    def extent(self, times: Floats) -> Floats | None:
        corners = []
        for t in times:
            poses, threshold = self._positive(float(t))
            # The field is at most Σ s times the largest w³, so on the surface some w is this large.
            if (total := poses.strength.sum()) > threshold:
                reach = poses.reach(np.sqrt(1 - np.cbrt(threshold / total)))
                corners += [(poses.centre - reach).min(axis=0), (poses.centre + reach).max(axis=0)]
        return np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if corners else None

    def landmarks(self, t: float) -> Floats:
        """Where each element's axes would meet the surface if it were alone.

        A negative element may hollow out a bubble, so it has landmarks too.
        """
        poses = poses_at(self.elements, float(t))[1]
        radii = _lone_radii(poses.strength, self.threshold.at(t)[0])
        arms = poses.axes.swapaxes(1, 2) * (poses.core + radii[:, None])[..., None]
        return (poses.centre[:, None] + np.concatenate([arms, -arms], axis=1)).reshape(-1, 3)

    def blobs(self, t: float) -> tuple[Ints, Floats, Floats, Floats]:
        """The numbers, centres, axes and cores of the elements, at the size that each has alone.

        A negative element is one too: the dent that it makes moves with it.
        """
        numbers, poses, _ = poses_at(self.elements, float(t))
        radii = _lone_radii(poses.strength, self.threshold.at(t)[0])
        axes, cores = poses.axes * radii[:, None, None], poses.core / radii[:, None]
        kept = poses.strength != 0
        return numbers[kept], poses.centre[kept], axes[kept], cores[kept]

    def _positive(self, t: float) -> tuple[Poses, float]:
        poses = poses_at(self.elements, float(t))[1]
        return Poses(*(field[poses.strength > 0] for field in poses)), self.threshold.at(t)[0][0]

    def _terms(self, points: Floats, t: float) -> Iterator["_Term"]:
        if points.shape[1] != 3:
            raise InputError("Metaballs are 3D, so the seeds and bounds must be too.")
        _, poses, rates = poses_at(self.elements, float(t))
        inverses = np.linalg.inv(poses.axes)
        for i, rows in enumerate(_rows_near(points, poses)):
            if len(rows):
                pose, rate = (Poses(*(field[i] for field in each)) for each in (poses, rates))
                yield _Term(points, rows, pose, rate, inverses[i])


def _lone_radii(strengths: Floats, threshold: Floats) -> Floats:
    """Of each element's surface if it were alone, over its support's; small if it had none."""
    share = threshold / np.maximum(np.abs(strengths), threshold)
    return np.maximum(np.sqrt(1 - np.cbrt(share)), 0.2)


def _rows_near(points: Floats, poses: Poses) -> Iterator[Ints]:
    """For each element, the points that may lie in its support."""
    if len(poses.centre) <= _FEW_ELEMENTS:
        yield from [np.arange(len(points))] * len(poses.centre)
        return
    reach = poses.reach()
    long, *others = np.argsort(-np.ptp(poses.centre, axis=0))
    order = np.argsort(points[:, long])
    columns = points.take(order, axis=0).T.copy()
    for low, high in zip(poses.centre - reach, poses.centre + reach, strict=True):
        slab = slice(*np.searchsorted(columns[long], [low[long], high[long]]))
        near = [(columns[i, slab] > low[i]) & (columns[i, slab] < high[i]) for i in others]
        yield order[slab][near[0] & near[1]]


class _Term:
    """One element's s w³ and its derivatives, at the `rows` of the points in its support."""

    def __init__(
        self, points: Floats, rows: Ints, pose: Poses, rate: Poses, inverse: Floats
    ) -> None:
        self._pose, self._rate, self._inverse = pose, rate, inverse
        q = (points.take(rows, axis=0) - pose.centre) @ inverse.T
        u = q - q.clip(-pose.core, pose.core) if pose.core.any() else q
        w = 1 - dot(u, u)
        within = np.flatnonzero(w > 0)
        self.rows, self._w = rows[within], w[within]
        self._q, self._u = q.take(within, axis=0), u.take(within, axis=0)

    def value(self) -> Floats:
        return self._pose.strength * self._w * self._w * self._w

    def gradient(self) -> Floats:
        return self._slope[:, None] * self._w_gradient

    def rate(self) -> Floats:
        return self._rate.strength * self._w * self._w * self._w + self._slope * self._w_rate

    def hessian(self) -> Floats:
        w_hessian = -2 * np.einsum("nk,ki,kj->nij", self._beyond_core, self._inverse, self._inverse)
        outer = self._w_gradient[:, :, None] * self._w_gradient[:, None, :]
        return self._bend[:, None, None] * outer + self._slope[:, None, None] * w_hessian

    def rate_gradient(self) -> Floats:
        inverse_rate = -self._inverse @ self._rate.axes @ self._inverse
        w_rate_gradient = -2 * (self._u @ inverse_rate + self._u_rate @ self._inverse)
        slope_rate = 3 * self._rate.strength * self._w**2 + self._bend * self._w_rate
        return slope_rate[:, None] * self._w_gradient + self._slope[:, None] * w_rate_gradient

    @cached_property
    def _slope(self) -> Floats:
        return 3 * self._pose.strength * self._w * self._w

    @cached_property
    def _bend(self) -> Floats:
        return 6 * self._pose.strength * self._w

    @cached_property
    def _beyond_core(self) -> Floats:
        """∂u/∂q on each axis: 1 or 0."""
        return (np.abs(self._q) >= self._pose.core).astype(float)

    @cached_property
    def _u_rate(self) -> Floats:
        q_rate = -(self._q @ self._rate.axes.T + self._rate.centre) @ self._inverse.T
        return self._beyond_core * (q_rate - np.sign(self._q) * self._rate.core)

    @cached_property
    def _w_gradient(self) -> Floats:
        return self._u @ (-2 * self._inverse)

    @cached_property
    def _w_rate(self) -> Floats:
        return -2 * dot(self._u, self._u_rate)
