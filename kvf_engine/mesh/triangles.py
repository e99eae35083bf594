"""Closest points and signed distance on triangles."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, Ints, cross, dot, norm, unit
from kvf_engine.mesh.closest import Search, on_triangles, search_on
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.libigl import libigl
from kvf_engine.mesh.sampling import Samples, sample

_DOUBTFUL = 0.7  # the cosine between a guessed normal and the closest face's
_REBOUND = 0.25  # of the way overshot: less leaves particles clumped; more moves them off a tip
_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Triangles:
    """Queries on facets that all have some area. Normals and signs need them repaired."""

    facets: Facets
    _clouds: dict[float, Cloud] = field(default_factory=dict, init=False)

    @classmethod
    def of_solid(cls, facets: Facets) -> "Triangles":
        """Of any facets. Its faces are numbered as in their `solid`."""
        return cls(Facets(facets.vertices, facets.faces[facets.solid]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Triangles, (self.facets,)  # libigl's trees cannot be pickled

    def closest(self, points: Floats) -> tuple[Floats, Floats]:
        """The (n, 3) closest points, and the normals of their faces."""
        faces, closest = self.closest_faces(points)
        return closest, self._normals(faces)

    def closest_faces(self, points: Floats) -> tuple[Ints, Floats]:
        """The (n,) closest faces, and the closest points on them."""
        if len(points) == 0:
            return np.arange(0), points.copy()
        return self._search(points)

    def feet(self, points: Floats) -> Samples:
        """The closest points, with their faces and their barycentric coordinates there."""
        faces, closest = self.closest_faces(points)
        a, b, c = self.facets.corners(faces).transpose(1, 0, 2) - closest
        areas = np.column_stack([norm(cross(b, c)), norm(cross(c, a)), norm(cross(a, b))]) + 1e-300
        return Samples(closest, self._normals(faces), faces, areas / areas.sum(1, keepdims=True))

    def closest_facing(
        self, points: Floats, normals: Floats, length: float
    ) -> tuple[Floats, Floats]:
        """As `closest`, where a unit of difference between normals counts as `length`.

        Where limbs touch or cross, this keeps a point on its own sheet. Points over a vertex land
        beside it.
        """
        faces, closest = self.closest_faces(points)
        doubtful = np.flatnonzero(dot(self._normals(faces), normals) < _DOUBTFUL)
        if len(doubtful):
            faces[doubtful], closest[doubtful] = self._on_own_sheet(
                Cloud(points[doubtful], normals[doubtful], length),
                faces[doubtful],
                closest[doubtful],
            )
        return self._off_corners(points, faces, closest), self._normals(faces)

    def signed_distance(self, points: Floats) -> tuple[Floats, Floats]:
        """(n,) distance, negative inside, and its (n, 3) gradient.

        The sign comes from the winding number, which survives holes and self-intersection.
        """
        closest, normals = self.closest(points)
        if len(points) == 0:
            return np.empty(0), normals
        # Winding numbers are computed in single precision.
        centre = self.facets.vertices.mean(axis=0)
        winding = libigl().fast_winding_number(
            self.facets.vertices - centre, self.facets.faces, points - centre
        )
        sign, distance = np.where(winding > 0.5, -1.0, 1.0), norm(points - closest)
        on_surface = distance < 1e-5 * self.facets.area**0.5
        gradient = np.where(on_surface[:, None], normals, sign[:, None] * unit(points - closest))
        return np.where(on_surface, dot(points - closest, normals), sign * distance), gradient

    def _on_own_sheet(self, sought: Cloud, faces: Ints, closest: Floats) -> tuple[Ints, Floats]:
        """The closest faces and points, but for those that a face of a nearer normal beats."""
        points, normals, length = sought.points, sought.normals, sought.length
        if length not in self._clouds:
            self._clouds[length] = Cloud(*self._samples[:2], length)
        rivals = self._samples.faces[self._clouds[length].nearest_to(sought)[1]]
        other = self._clamped(points, rivals)
        # A point that is right on the surface is on its own sheet, whichever face is closest.
        lengths = np.minimum(4 * norm(closest - points) + length / 20, length)

        def cost(which: Ints, there: Floats) -> Floats:
            return np.hypot(norm(there - points), lengths * norm(self._normals(which) - normals))

        better = cost(rivals, other) < cost(faces, closest)
        return np.where(better, rivals, faces), np.where(better[:, None], other, closest)

    def _off_corners(self, points: Floats, faces: Ints, closest: Floats) -> Floats:
        """A vertex is closest to a whole cone of points. They rebound, or they would merge."""
        a, b, c = norm(self.facets.corners(faces).transpose(1, 0, 2) - closest)
        gaps = np.minimum(np.minimum(a, b), c)
        hit = np.flatnonzero(gaps < 1e-6 * norm(points - closest))
        apart = closest.copy()
        apart[hit] = self._clamped(closest[hit] + _REBOUND * (closest - points)[hit], faces[hit])
        return apart

    def _clamped(self, points: Floats, faces: Ints) -> Floats:
        """The closest point of the given face, for each point."""
        a, b, c = self.facets.corners(faces).transpose(1, 2, 0)
        u, v, _ = on_triangles(points.T, a, b, c)
        return (a + u * (b - a) + v * (c - a)).T

    @cached_property
    def _search(self) -> Search:
        return search_on(self.facets)

    def _normals(self, faces: Ints) -> Floats:
        return unit(self.facets.area_normals.take(faces, axis=0))

    @cached_property
    def _samples(self) -> Samples:
        return sample(self.facets, _SAMPLES)
