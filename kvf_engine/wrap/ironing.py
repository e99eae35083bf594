"""Iron out what is folded, or tucked under the surface where limbs have fused.

Each vertex of such a spot slides along the surface towards the centroid of its faces, again and
again, as in Lloyd's relaxation. Plain Laplacian smoothing would pull a thin limb into a thread.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Bools, Floats, Ints, cross, dot, norm, ranked
from kvf_engine.mesh.facets import Facets
from kvf_engine.shot.snapshot import Snapshot

_PASSES = 8  # each takes in the ring around what is still wrong: fewer leave folds; more smear
# The weight of a flipped face. Vertices leave those, so that a few span a hidden patch. With more
# they crowd onto it; with none, a vertex that has no other faces would have no centroid.
_FLIPPED = 0.01
_SWEEPS = 4  # in a pass: fewer leave a deep pocket; more cost time
_PACE = 0.8  # of the way to the centroid: less is slow; from 1 on, vertices overshoot and swing
_DEEP = 0.4  # in cells or its own sides: less irons a face that cuts a bend; more leaves pockets
_SINKING = 0.1  # in cells: less shows through a bent face; more comes out on a thin limb's far side


class Contact(NamedTuple):
    """How each face of a mesh lies to the surface that is nearest to its centre."""

    flipped: Bools  # (m,) turned against it
    wrong: Bools  # (m,) flipped, or far from it

    @classmethod
    def of(cls, mesh: Facets, surface: Snapshot) -> "Contact":
        feet, normals, found, _ = surface.nearest(mesh.centres)
        flipped = found & (dot(normals, mesh.area_normals) <= 0)
        reach = _DEEP * np.maximum(surface.cell_size, np.sqrt(mesh.areas))
        return cls(flipped, flipped | (found & (norm(feet - mesh.centres) > reach)))


def ironed(mesh: Facets, surface: Snapshot, free: Bools) -> tuple[Facets, Bools]:
    """The mesh, of which only the `free` vertices have moved, and the faces that stay flipped."""
    vertices, faces = mesh.vertices.copy(), mesh.faces
    flipped, wrong = Contact.of(mesh, surface)
    for _ in range(_PASSES):
        spot = _corners(faces[_around(_corners(faces[wrong], len(free)), faces)], len(free)) & free
        if not spot.any():
            break
        moved = _around(spot, faces)
        vertices[spot] = _relaxed(Facets(vertices, faces[moved]), np.flatnonzero(spot), surface)
        flipped[moved], wrong[moved] = Contact.of(Facets(vertices, faces[moved]), surface)
    # The inner side of a fused limb has nowhere to unfold to. On the surface it would flicker.
    inner = np.flatnonzero(free & ~_corners(faces[~wrong], len(free)))
    normals = _land(vertices, inner, surface)
    vertices[inner] -= _SINKING * surface.cell_size * normals
    return Facets(vertices, faces), flipped


def _corners(faces: Ints, count: int) -> Bools:
    return np.bincount(faces.ravel(), minlength=count) > 0


def _around(chosen: Bools, faces: Ints) -> Bools:
    a, b, c = chosen[faces.T]
    return a | b | c


def _relaxed(patch: Facets, spot: Ints, surface: Snapshot) -> Floats:
    """The vertices `spot` after the sweeps of one pass. The patch is all the faces around them."""
    used, faces = ranked(patch.faces)
    vertices, spot = patch.vertices[used], np.searchsorted(used, spot)
    incidence = sparse.csc_matrix(
        (np.ones(faces.size), faces.ravel(), np.arange(0, faces.size + 1, 3))
    )
    moving = np.zeros_like(vertices)
    for _ in range(_SWEEPS):
        moving[spot] = normals = _land(vertices, spot, surface)
        a, b, c = vertices.take(faces.T, axis=0)
        sides = cross(b - a, c - a)
        weights = norm(sides)
        weights += 1e-6 * weights.mean() + np.finfo(float).tiny
        weights[dot(moving.take(faces.T, axis=0).sum(axis=0), sides) <= 0] *= _FLIPPED
        moments = (incidence @ (weights[:, None] * (a + b + c)))[spot]
        steps = _PACE * (moments / (3 * (incidence @ weights)[spot, None]) - vertices[spot])
        vertices[spot] += steps - dot(steps, normals)[:, None] * normals
    _land(vertices, spot, surface)
    return vertices[spot]


def _land(vertices: Floats, spot: Ints, surface: Snapshot) -> Floats:
    """Puts those vertices on the surface, and gives its normals there."""
    points, normals, found, _ = surface.nearest(vertices[spot])
    vertices[spot[found]] = points[found]
    return np.where(found[:, None], normals, 0)
