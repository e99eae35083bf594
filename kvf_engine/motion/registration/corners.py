"""The corners of a polyhedron, as landmarks.

Least strain lets material slide over a crease, since the gap that this opens is of second order.
Where the facets move with the material, as on a rigged mesh, a corner therefore lands on the
planes that meet in the nearest corner of the next frame, and each facet stretches evenly between
its corners. This reads the shape alone: a vertex on a crease may slide along it, and one on a flat
face says nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, group_sums, norm, unit
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.registration.pairs import Pairs

# On a finer mesh the first fit is too rough to tell a corner from its neighbour.
_MOST_CORNERS = 4000
_LINED_UP = 0.3  # of an edge: less refuses fast rigs; more takes a remesher's grid for corners
_FLAT = 1e-4  # a squared angle: less lets round-off hold a corner; more lets creases slide


def may_share_corners(source: Facets, target: Facets) -> bool:
    counts = [(len(facets.vertices), len(facets.faces)) for facets in (source, target)]
    return counts[0] == counts[1] and counts[0][0] <= _MOST_CORNERS


@dataclass(frozen=True, eq=False)
class Corners:
    """The target's vertices. Lengths are in the cage's cells."""

    target: Facets

    def line_up(self, before: Floats, after: Floats) -> bool:
        """Whether a fit that knew nothing of corners has carried the source's towards these.

        It does not if the facets belong to a remesher's grid, and the surface slides through them.
        """
        moved, resting = self._misses(after), self._misses(before)
        return moved < _LINED_UP and moved <= resting

    def pairs(self, corners: Cloud, faces: Ints, barycentric: Floats, sample_area: float) -> Pairs:
        """Ask samples to keep their place between the (s, 3) source corners that hold them."""
        landed, trust = self._landings(corners)
        anchors = np.einsum("sa,sad->sd", barycentric, landed[faces])
        weights = sample_area * trust[faces].min(axis=1)
        axes = np.tile(np.eye(3), (len(faces), 1))
        return Pairs(np.arange(len(axes)) // 3, anchors.repeat(3, axis=0), axes, weights.repeat(3))

    def _landings(self, corners: Cloud) -> tuple[Floats, Floats]:
        """Where each of the source's carried corners belongs, and how sure that is, from 0 to 1."""
        target = self.target
        own = Cloud(target.vertices, target.vertex_normals, corners.length)
        forward, backward = own.nearest_to(corners)[1], corners.nearest_to(own)[1]
        offsets = target.vertices[forward] - corners.points
        planes = self._planes[forward]
        steps = np.linalg.solve(planes + _FLAT * np.eye(3), planes @ offsets[..., None])[..., 0]
        mutual = backward[forward] == np.arange(len(forward))
        misses = norm(offsets) / self._edge_lengths[forward]
        return corners.points + steps, mutual / (1 + (2 * misses) ** 2) ** 2

    @cached_property
    def _planes(self) -> Floats:
        """(n, 3, 3) the sum of n nᵀ over the faces at each vertex."""
        normals = unit(self.target.area_normals).repeat(3, axis=0)
        return group_sums(self.target.faces.ravel(), normals[:, :, None] * normals[:, None])

    def _misses(self, points: Floats) -> float:
        """The mean distance along the surface to the nearest corner, in edge lengths."""
        target = self.target
        nearest = KDTree(target.vertices).query(points)[1]
        offsets, normals = points - target.vertices[nearest], target.vertex_normals[nearest]
        sideways = norm(offsets - dot(offsets, normals)[:, None] * normals)
        return float(np.minimum(sideways / self._edge_lengths[nearest], 1).mean())

    @cached_property
    def _edge_lengths(self) -> Floats:
        """(n,) the harmonic mean of the edges at each vertex."""
        vertices, faces = self.target.vertices, self.target.faces
        lengths = norm(vertices[faces] - vertices[np.roll(faces, 1, axis=1)]).ravel()
        count = len(vertices)
        return np.bincount(faces.ravel(), minlength=count) / np.bincount(
            faces.ravel(), 1 / lengths, count
        )
