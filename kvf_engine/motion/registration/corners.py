"""The corners of a polyhedron, as landmarks.

Least strain lets material slide over a crease, since the gap that this opens is of second order.
Where the facets move with the material, as a rigged mesh's do in a sequence of STL files, each one
stretches evenly between its corners instead. The fit tells roughly which corner is which, and the
edges between them tell the rest, even on a limb that the fit has lost.
"""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, norm, unit
from kvf_engine.mesh.affine import cofactors, edge_frames, inverses
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.isomorphism import partners
from kvf_engine.motion.registration.displacement import Displacement, Markers

# On a finer mesh the fit is too rough to tell a corner from its neighbour.
_MOST_CORNERS = 12_000
_LINED_UP = 0.3  # of an edge: less refuses fast rigs; more takes a remesher's grid for corners
_NOISE = 0.02  # of an edge: less refuses a rig that hardly moves; more takes vertices that slide
_MATCHED = 0.8  # of the corners: the others drift, so with fewer, key frames do better


def may_share_corners(source: Facets, target: Facets) -> bool:
    counts = [(len(facets.vertices), len(facets.faces)) for facets in (source, target)]
    return counts[0] == counts[1] and counts[0][0] <= _MOST_CORNERS


def between_corners(
    source: Facets, target: Facets, fitted: Displacement, faces: Ints
) -> Markers | None:
    """The fitted markers, which lie on the source's `faces`, placed between the target's corners.

    None if the fit, which knew nothing of corners, has not brought those into line: then the
    facets belong to a remesher's grid, and the surface slides through them.
    """
    carried, rest = fitted(source.vertices, source.vertex_normals)[0], fitted.before
    nearest, miss = _nearest_corners(target, carried)
    if miss > min(_LINED_UP, _nearest_corners(target, source.vertices)[1] + _NOISE):
        return None
    found = partners(source.faces, target.faces, nearest)
    if np.mean(found >= 0) < _MATCHED:
        return None
    placed = np.where(found[:, None] >= 0, target.vertices[found], carried)
    old, new = source.vertices[source.faces[faces]], placed[source.faces[faces]]
    gradients = edge_frames(new) @ inverses(edge_frames(old))
    # A sliver says little of the surface around it.
    is_broad = source.areas[faces] > source.area / len(faces) / 4
    return Markers(
        new[:, 0] + np.einsum("nij,nj->ni", gradients, rest.points - old[:, 0]),
        unit(np.einsum("nij,nj->ni", cofactors(gradients), rest.normals)),
        np.where(is_broad[:, None, None], gradients, fitted.after.axes),
    )


def _nearest_corners(facets: Facets, points: Floats) -> tuple[Ints, float]:
    """Of each point; and the mean distance to them along the surface, in the edges there."""
    vertices, faces = facets.vertices, facets.faces
    nearest = KDTree(vertices).query(points)[1]
    offsets, normals = points - vertices[nearest], facets.vertex_normals[nearest]
    sideways = norm(offsets - dot(offsets, normals)[:, None] * normals)
    lengths = norm(vertices[faces] - vertices[np.roll(faces, 1, axis=1)]).ravel()
    harmonic_means = np.bincount(faces.ravel()) / np.bincount(faces.ravel(), 1 / lengths)
    return nearest, float(np.minimum(sideways / harmonic_means[nearest], 1).mean())
