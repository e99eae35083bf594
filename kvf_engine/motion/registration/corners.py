"""The corners of a polyhedron, as landmarks.

Least strain lets material slide over a crease, since the gap that this opens is of second order.
Where the facets move with the material, as on a rigged mesh, a corner therefore lands on the
planes that meet in the nearest corner of the other frame, and each facet stretches evenly between
its corners. This reads the shape alone: a vertex on a crease may slide along it, and one on a flat
face says nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, group_sums, norm, unit
from kvf_engine.mesh.affine import cofactors, edge_frames, inverses
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.direct import factorise_sparse
from kvf_engine.motion.registration.displacement import Displacement, Markers

# On a finer mesh the first fit is too rough to tell a corner from its neighbour.
_MOST_CORNERS = 12_000
_LINED_UP = 0.3  # of an edge: less refuses fast rigs; more takes a remesher's grid for corners
_NOISE = 0.02  # of an edge: less refuses a rig that hardly moves; more takes vertices that slide
_FLAT = 1e-4  # a squared angle: less lets round-off hold a corner; more lets creases slide
# How much each round's correction is smoothed. Less at first keeps wrong corners; more blurs.
_SMOOTHING = (3.0, 1.0, 1.0, 0.3, 0.3, 0.1, 0.1, 0.001)


def may_share_corners(source: Facets, target: Facets) -> bool:
    counts = [(len(facets.vertices), len(facets.faces)) for facets in (source, target)]
    return counts[0] == counts[1] and counts[0][0] <= _MOST_CORNERS


@dataclass(frozen=True, eq=False)
class Corners:
    source: Facets
    target: Facets

    def sharpened(self, fitted: Displacement, faces: Ints) -> Markers | None:
        """The fitted markers, which lie on the source's `faces`, placed between landed corners.

        None if the fit, which knew nothing of corners, has not brought those into line: then the
        facets belong to a remesher's grid, and the surface slides through them.
        """
        source, rest = self.source, fitted.before
        carried = fitted(source.vertices, source.vertex_normals)[0]
        if self._misses(carried) > min(_LINED_UP, self._misses(source.vertices) + _NOISE):
            return None
        old, new = source.vertices[source.faces[faces]], self._landed(carried)[source.faces[faces]]
        gradients = edge_frames(new) @ inverses(edge_frames(old))
        # A sliver says little of the surface around it.
        is_broad = source.areas[faces] > source.area / len(faces) / 4
        return Markers(
            new[:, 0] + np.einsum("nij,nj->ni", gradients, rest.points - old[:, 0]),
            unit(np.einsum("nij,nj->ni", cofactors(gradients), rest.normals)),
            np.where(is_broad[:, None, None], gradients, fitted.after.axes),
        )

    def _landed(self, points: Floats) -> Floats:
        """ICP on corners, in which sure ones draw their neighbours along by Laplacian smoothing."""
        for smoothing in _SMOOTHING:
            normals = Facets(points, self.source.faces).vertex_normals
            goals, trust = self._landings(Cloud(points, normals, self._cloud.length))
            matrix = sparse.diags(trust + 1e-6) + smoothing * self._laplacian
            points = points + factorise_sparse(matrix)(trust[:, None] * (goals - points))
        return points

    def _landings(self, corners: Cloud) -> tuple[Floats, Floats]:
        """Where each of the source's carried corners belongs, and how sure that is, from 0 to 1."""
        forward, backward = self._cloud.nearest_to(corners)[1], corners.nearest_to(self._cloud)[1]
        offsets = self.target.vertices[forward] - corners.points
        planes = self._planes[forward]
        steps = np.einsum("nij,nj->ni", inverses(planes + _FLAT * np.eye(3)) @ planes, offsets)
        mutual = backward[forward] == np.arange(len(forward))
        misses = norm(offsets) / self._edge_lengths[forward]
        return corners.points + steps, mutual / (1 + (2 * misses) ** 2) ** 2

    def _misses(self, points: Floats) -> float:
        """The mean distance along the surface to the nearest corner, in edge lengths."""
        target = self.target
        nearest = KDTree(target.vertices).query(points)[1]
        offsets, normals = points - target.vertices[nearest], target.vertex_normals[nearest]
        sideways = norm(offsets - dot(offsets, normals)[:, None] * normals)
        return float(np.minimum(sideways / self._edge_lengths[nearest], 1).mean())

    @cached_property
    def _cloud(self) -> Cloud:
        target = self.target
        return Cloud(target.vertices, target.vertex_normals, float(np.median(self._edge_lengths)))

    @cached_property
    def _laplacian(self) -> sparse.csr_matrix:
        faces = self.source.faces
        edges = sparse.csr_matrix(
            (np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, 1).ravel()))
        )
        return sparse.csgraph.laplacian(edges + edges.T) / 12

    @cached_property
    def _planes(self) -> Floats:
        """(n, 3, 3) the sum of n nᵀ over the faces at each of the target's vertices."""
        normals = unit(self.target.area_normals).repeat(3, axis=0)
        return group_sums(self.target.faces.ravel(), normals[:, :, None] * normals[:, None])

    @cached_property
    def _edge_lengths(self) -> Floats:
        """(n,) the harmonic mean of the edges at each of them."""
        vertices, faces = self.target.vertices, self.target.faces
        lengths = norm(vertices[faces] - vertices[np.roll(faces, 1, axis=1)]).ravel()
        return np.bincount(faces.ravel()) / np.bincount(faces.ravel(), 1 / lengths)
