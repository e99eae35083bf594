"""Blender's metaball field, with exact derivatives.

φ = threshold − Σ s w³, where s is an element's strength, w = 1 − |u|² while that is positive, and
u is the offset from the element's core in its own coordinates. φ is negative inside.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_sums
from kvf_engine.errors import InputError
from kvf_engine.files.metaballs import MetaballSamples
from kvf_engine.surface.animation import Curves
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives
from kvf_engine.surface.metaball_poses import Poses, element_curves, poses_at
from kvf_engine.surface.metaball_terms import Terms, supports_at

_CHUNK = 8192  # points at once, so that their pairs with the elements stay in the processor's cache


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
        return self.threshold.at(t)[0] - self._sums(points, t, Terms.value)[0]

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        value, gradient = self._sums(points, t, Terms.value, Terms.gradient)
        return self.threshold.at(t)[0] - value, -gradient

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        level, level_rate = self.threshold.at(t)
        value, gradient, rate = self._sums(points, t, Terms.value, Terms.gradient, Terms.rate)
        return FirstDerivatives(level - value, -gradient, level_rate - rate)

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        hessian, rate_gradient = self._sums(points, t, Terms.hessian, Terms.rate_gradient)
        return SecondDerivatives(-hessian, -rate_gradient)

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

    def _sums(
        self, points: Floats, t: float, *quantities: Callable[[Terms], Floats]
    ) -> list[Floats]:
        """Each quantity at each point, summed over the elements."""
        if points.shape[1] != 3:
            raise InputError("Metaballs are 3D, so the seeds and bounds must be too.")
        supports, sums = supports_at(self.elements, float(t)), []
        for start in range(0, len(points) or 1, _CHUNK):
            terms = Terms(supports, chunk := points[start : start + _CHUNK])
            sums.append(
                [group_sums(terms.rows, quantity(terms), len(chunk)) for quantity in quantities]
            )
        return [np.concatenate(parts) for parts in zip(*sums, strict=True)]


def _lone_radii(strengths: Floats, threshold: Floats) -> Floats:
    """Of each element's surface if it were alone, over its support's; small if it had none."""
    share = threshold / np.maximum(np.abs(strengths), threshold)
    return np.maximum(np.sqrt(1 - np.cbrt(share)), 0.2)
