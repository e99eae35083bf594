"""A mesh whose vertices are material: each triangle is a piece."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.guide.numbering import keeps_neighbours, lasting_ids
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import edge_frames
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles

# Blender splits a bent polygon another way now and then, so not every triangle lasts. Far lower,
# and a remesher's output would pass for the same mesh.
_SAME_FACES = 0.7
# A point under the surface may be this many tolerances deep and still be its own, as when a
# Displace modifier follows. Deeper, a limb that has gone elsewhere would hold on to its points.
_DEEPEST = 4.0


@dataclass(frozen=True, eq=False)
class MeshPose(Pose):
    facets: Facets  # in the guide's own numbering, with some area
    era: int = 0  # how often that numbering has changed

    @cached_property
    def ids(self) -> Ints:
        return lasting_ids(np.arange(len(self.facets.faces)), self.era)

    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        corners = self.facets.corners(indices)
        return corners[:, 0], edge_frames(corners)

    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        faces, closest = self._triangles.closest_faces(points)
        return self.facets.solid[faces], norm(points - closest)

    def covered(self, indices: Ints, points: Floats, landings: Floats, tolerance: float) -> Bools:
        """Surface that has only risen or sunk over a point still has its foot at that point's."""
        gaps = norm(landings - points)
        covered = gaps > tolerance
        unsure = np.flatnonzero(covered & (gaps < _DEEPEST * tolerance))
        own, other = (self._triangles.closest(each[unsure])[0] for each in (points, landings))
        covered[unsure] = norm(own - other) > tolerance
        return covered

    def continuing(self, before: Self) -> Self:
        """With the numbering of the pose before, or in a new era if it does not have that."""
        ours, theirs = self.facets, before.facets
        if (
            (ours.vertices.shape, ours.faces.shape) == (theirs.vertices.shape, theirs.faces.shape)
            and (ours.faces == theirs.faces).all(axis=1).mean() >= _SAME_FACES
            and keeps_neighbours(theirs.vertices, ours.vertices)
        ):
            return replace(self, facets=Facets(ours.vertices, theirs.faces), era=before.era)
        return replace(self, era=before.era + 1)

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles.of_solid(self.facets)
