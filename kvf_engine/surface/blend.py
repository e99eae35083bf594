"""A level set between two frames: their signed distances, mixed linearly in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.surface.function import differenced_second_derivatives
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives


@dataclass(frozen=True, eq=False)
class Blend(LevelSet):
    """Distance to facets has no curvature but at edges, so it is differenced over a long `step`."""

    before: Facets
    after: Facets
    start: float
    end: float
    step: float

    def value(self, points: Floats, t: float) -> Floats:
        return self.first_derivatives(points, t).value

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        (first, first_gradient), (last, last_gradient) = (
            triangles.signed_distance(np.ascontiguousarray(points)) for triangles in self._ends
        )
        share = (t - self.start) / (self.end - self.start)
        return FirstDerivatives(
            first + share * (last - first),
            first_gradient + share * (last_gradient - first_gradient),
            (last - first) / (self.end - self.start),
        )

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        return differenced_second_derivatives(self, points, t, self.step)

    @cached_property
    def _ends(self) -> tuple[Triangles, Triangles]:
        return Triangles(self.before), Triangles(self.after)
