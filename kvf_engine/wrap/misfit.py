"""How far a mesh is from the surface that it stands for, measured both ways."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Bools, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.shot.snapshot import Snapshot

_SAMPLES = 1500  # each way: fewer make the 99th percentile noisy; more cost as much as the fit
# Less would cut a shot where two limbs touch, since hidden faces count; more lets folds show.
MOST_FLIPPED = 0.03


class Misfit(NamedTuple):
    """Distances are shares of the diagonal of the frame's box, and those of the worse way."""

    mean: float = np.nan
    p99: float = np.nan
    most: float = np.nan
    flipped: float = np.nan  # the share of the faces that face against the nearest surface

    def is_within(self, tolerance: float, key: "Misfit") -> bool:
        """Of a `tolerance` in %. A mesh that is too coarse for that is held to its key's misfit."""
        return self.p99 <= max(tolerance / 100, 1.5 * key.p99) and (
            self.flipped <= key.flipped + MOST_FLIPPED
        )


def diagonal(facets: Facets) -> float:
    return float(norm(np.ptp(facets.vertices, axis=0)))


def misfit(mesh: Facets, flipped: Bools, surface: Snapshot) -> Misfit:
    if not mesh.area > 0:
        return Misfit(np.inf, np.inf, np.inf, 1.0)
    ours = sample(mesh, _SAMPLES).points
    theirs = surface.nearest(sample(surface.facets, _SAMPLES).points).points
    gaps = np.array(
        [
            norm(surface.nearest(ours).points - ours),
            norm(Triangles(mesh).closest_faces(theirs)[1] - theirs),
        ]
    ) / diagonal(surface.facets)
    return Misfit(
        float(gaps.mean(axis=1).max()),
        float(np.quantile(gaps, 0.99, axis=1).max()),
        float(gaps.max()),
        float(flipped.mean()),
    )
