"""Iron out what is folded, or tucked under the surface where limbs have fused.

Each vertex of such a spot slides along the surface towards the centroid of its faces, again and
again, as in Lloyd's relaxation. Plain Laplacian smoothing would pull a thin limb into a thread.
"""

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, dot, group_sums, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.tracker.shot import Snapshot

_PASSES = 8  # each takes in the ring around what is still wrong: fewer leave folds; more smear
# The weight of a flipped face. Vertices leave those, so that a few span a hidden patch. With more
# they crowd onto it; with none, a vertex that has no other faces would have no centroid.
_FLIPPED = 0.01
_SWEEPS = 8  # in a pass: fewer leave a deep pocket; more cost time
_PACE = 0.6  # of the way to the centroid: less is slow; from 1 on, vertices overshoot and swing
_DEEP = 0.4  # in cells or its own sides: less irons a face that cuts a bend; more leaves pockets
_SINKING = 0.1  # in cells: less shows through a bent face; more comes out on a thin limb's far side


def ironed(mesh: Facets, surface: Snapshot, free: Bools) -> Facets:
    """Only the `free` vertices move."""
    vertices, faces = mesh.vertices.copy(), mesh.faces
    suspects = faces[free[faces].any(axis=1)]
    for _ in range(_PASSES):
        wrong = suspects[faults(Facets(vertices, suspects), surface)]
        if len(wrong) == 0:
            return Facets(vertices, faces)
        spot = np.unique(_around(wrong, faces))
        spot = spot[free[spot]]
        suspects = _around(spot, faces)
        normals = _land(vertices, spot, surface)
        for _ in range(_SWEEPS):
            steps = _PACE * (_centroids(Facets(vertices, suspects), spot, normals) - vertices[spot])
            vertices[spot] += steps - dot(steps, normals)[:, None] * normals
            normals = _land(vertices, spot, surface)
    return _sunk(Facets(vertices, faces), suspects, surface, free)


def faults(mesh: Facets, surface: Snapshot) -> Bools:
    """(m,) the faces that are turned against the nearest surface, or lie far from it."""
    feet, normals, found, _ = surface.nearest(mesh.centres)
    turned = dot(normals, mesh.area_normals) <= 0
    far = norm(feet - mesh.centres) > _DEEP * np.maximum(surface.cell_size, np.sqrt(mesh.areas))
    return found & (turned | far)


def _sunk(mesh: Facets, suspects: Ints, surface: Snapshot, free: Bools) -> Facets:
    """The inner side of a fused limb has nowhere to unfold to. On the surface it would flicker."""
    vertices, count = mesh.vertices.copy(), len(free)
    wrong = suspects[faults(Facets(vertices, suspects), surface)]
    uses = [np.bincount(faces.ravel(), minlength=count) for faces in (wrong, mesh.faces)]
    inner = np.flatnonzero((uses[0] == uses[1]) & free)
    normals = _land(vertices, inner, surface)
    vertices[inner] -= _SINKING * surface.cell_size * normals
    return Facets(vertices, mesh.faces)


def _around(vertices: Ints, faces: Ints) -> Ints:
    return faces[np.isin(faces, vertices).any(axis=1)]


def _centroids(patch: Facets, spot: Ints, normals: Floats) -> Floats:
    weights = patch.areas + 1e-6 * patch.areas.mean() + np.finfo(float).tiny
    facing = np.zeros_like(patch.vertices)
    facing[spot] = normals
    weights *= np.where(dot(facing[patch.faces].sum(axis=1), patch.area_normals) > 0, 1, _FLIPPED)
    moments = np.column_stack([weights[:, None] * patch.centres, weights])
    sums = group_sums(patch.faces.ravel(), moments.repeat(3, axis=0))[spot]
    return sums[:, :3] / sums[:, 3:]


def _land(vertices: Floats, spot: Ints, surface: Snapshot) -> Floats:
    """Puts those vertices on the surface, and gives its normals there."""
    points, normals, found, _ = surface.nearest(vertices[spot])
    vertices[spot[found]] = points[found]
    return np.where(found[:, None], normals, 0)
