"""Surface that a mesh leaves bare, such as a tip that it falls short of."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.shot.snapshot import Snapshot

_SAMPLES = 2500  # of a surface: fewer miss a thin tip; more cost time


class Gaps(NamedTuple):
    points: Floats  # (k, 3) on the surface
    normals: Floats  # (k, 3)
    faces: Ints  # (k,) of the mesh, with the closest points
    barycentric: Floats  # (k, 3)
    area: float  # that each point stands for

    @classmethod
    def between(cls, mesh: Facets, surface: Snapshot, slack: float) -> "Gaps":
        """Where they are further apart than `slack`, in roots of the surface's area."""
        points, area = sample(surface.facets, _SAMPLES).points, surface.facets.area
        feet, _, faces, barycentric = Triangles(mesh).feet(points)
        bare = np.flatnonzero(norm(points - feet) > slack * area**0.5)
        points, normals, found, _ = surface.nearest(points[bare])
        bare = bare[found]
        return cls(points[found], normals[found], faces[bare], barycentric[bare], area / _SAMPLES)
