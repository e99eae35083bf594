"""How thickly particles are wanted at each point of the surface, from 0 to 1."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, dot, norm
from kvf_engine.mesh.sampling import sample
from kvf_engine.motion.step import Step
from kvf_engine.options import Emission
from kvf_engine.shot.snapshot import Snapshot

# Speed and curvature are measured at this many points. More would follow a remesher's noise.
_PROBES, _NEIGHBOURS = 2500, 8
# Without a range, density is full at the highest value of this percentile so far, and 0 at half.
_TOP_PERCENTILE = 95


class Density:
    def __init__(self, emission: Emission) -> None:
        self._emission, self._top = emission, 0.0
        self._measured: tuple[KDTree, Floats] | None = None

    def measure(self, before: Snapshot, step: Step | None) -> None:
        """On the surface that the step ends on. Without one, on the first, which has no speed."""
        kind, after = self._emission.density, step.instants[-1].snapshot if step else before
        self._measured = None
        if kind == "curvature" and after.facets.area > 0:
            points, values = _curvatures(after)
        elif kind == "speed" and step and before.facets.area > 0:
            starts, normals, *_ = sample(before.facets, _PROBES)
            points = step.path_from(starts, normals)(after.t)[0]
            values = norm(points - starts) / abs(after.t - before.t)
        else:
            return
        if (finite := np.isfinite(values)).any():
            self._measured = KDTree(points[finite], balanced_tree=False), values[finite]
            self._top = max(self._top, float(np.percentile(values[finite], _TOP_PERCENTILE)))

    def at(self, points: Floats, frame: int, t: float) -> Floats:
        given = self._emission.density
        if callable(given):
            values, usual = np.nan_to_num(given(points, frame, t)), (0.0, 1.0)
        elif self._measured and self._top > 0:
            tree, measured = self._measured
            values, usual = measured[tree.query(points)[1]], (self._top / 2, self._top)
        else:
            return np.zeros(len(points))
        none, full = self._emission.density_range or usual
        return np.clip((values - none) / (full - none), 0, 1)


def _curvatures(surface: Snapshot) -> tuple[Floats, Floats]:
    """Points, and how fast the normal turns around each: 1 / r on a ball, and below 0 in a dent."""
    points, normals, *_ = sample(surface.facets, _PROBES)
    nearest = KDTree(points, balanced_tree=False).query(points, _NEIGHBOURS + 1)[1]
    spokes, turns = points[nearest] - points[:, None], normals[nearest] - normals[:, None]
    sign = -1 if surface.facets.inside_out else 1
    return points, sign * dot(spokes, turns).sum(axis=1) / (
        dot(spokes, spokes).sum(axis=1) + 1e-300
    )
