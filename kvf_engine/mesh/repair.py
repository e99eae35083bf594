"""Make raw triangles fit to query: welded, with no slivers of zero area, and facing outwards."""

import numpy as np

from kvf_engine.arrays import (
    Floats,
    Ints,
    dot,
    edge_keys,
    group_means,
    group_sums,
    linked_groups,
    norm,
    pair_keys,
    ranked,
)
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.libigl import libigl

_WELD = 1e-7  # of the mesh's size
# A patch whose area normals cancel this well encloses a volume, whatever holes it has.
_CLOSED = 0.25


def repaired(vertices: Floats, faces: Ints) -> Facets:
    """The result does not depend on how the vertices and faces were numbered."""
    vertices, faces = np.asarray(vertices, dtype=float), np.asarray(faces, dtype=np.int64)
    if len(faces):
        vertices, faces = _welded(vertices, faces)
    if len(faces) == 0:
        return Facets(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64))
    a, b, c = _outwards(Facets(vertices, faces)).T
    # Start each face at its lowest vertex.
    lowest = np.minimum(np.minimum(a, b), c)
    turned = [
        np.where(a == lowest, p, np.where(b == lowest, q, r)) for p, q, r in ((b, c, a), (c, a, b))
    ]
    return Facets(vertices, np.column_stack([lowest, *turned]))


def unique_faces(faces: Ints) -> Ints:
    """The index of the first face on each three vertices, in the order of those."""
    a, b, c = faces.T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return _unique_rows(np.column_stack([low, a + b + c - low - high, high]))[0]


def _welded(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    vertices, faces = _used(vertices, faces)  # stray vertices must not set the scale
    offsets = vertices - vertices.min(axis=0)
    first, merged = _unique_rows(
        np.round(offsets / (_WELD * offsets.max() or 1.0)).astype(np.int64)
    )
    vertices, faces = vertices[first], merged[faces]
    faces = faces.take(unique_faces(faces), axis=0)
    return _used(vertices, faces[Facets(vertices, faces).areas > 0])


def _used(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used = np.zeros(len(vertices), dtype=bool)
    used[faces] = True
    if used.all():
        return vertices, faces
    return vertices[used], (np.cumsum(used, dtype=np.int64) - 1)[faces]


def _unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The first of each distinct row of three, in sorted order, and every row's place there."""
    width = int(rows.max(initial=0)) + 1
    keys = pair_keys(rows[:, 2], rows[:, 1], width)
    if width >= 2**21:
        keys = ranked(keys)[1]  # so that all three fit one integer
    distinct, places = ranked(pair_keys(keys, rows[:, 0], width))
    first = np.empty(len(distinct), dtype=np.int64)
    first[places[::-1]] = np.arange(len(rows))[::-1]
    return first, places


def _consistent(faces: Ints) -> tuple[Ints, Ints]:
    """The faces, turned to agree with their neighbours, and the patch that each belongs to."""
    starts, ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    edges, edge_of = ranked(edge_keys(starts, ends, faces.max() + 1))
    sides = 2 * edge_of + (starts < ends)
    if np.bincount(sides).max() > 1:
        return libigl().bfs_orient(faces)
    # They agree already, as nearly all meshes do, which is several times as quick to find.
    neighbours = np.full(2 * len(edges), -1)
    neighbours[sides] = np.arange(len(sides)) // 3
    pairs = neighbours.reshape(-1, 2)
    first, second = pairs[(pairs[:, 0] >= 0) & (pairs[:, 1] >= 0)].T
    return faces, linked_groups(first, second, len(faces))


def _outwards(given: Facets) -> Ints:
    """A closed patch faces away from its inside; an open one as most of its faces did."""
    consistent, patches = _consistent(given.faces)
    facets = given if consistent is given.faces else Facets(given.vertices, consistent)
    normals = facets.area_normals
    areas = np.bincount(patches, facets.areas)
    middles = group_means(patches, given.centres, facets.areas)
    volumes = np.bincount(patches, dot(given.centres - middles.take(patches, axis=0), normals))
    votes = np.bincount(patches, dot(normals, given.area_normals) / facets.areas)
    by_volume = (norm(group_sums(patches, normals)) < _CLOSED * areas) | (
        np.abs(votes) < 0.3 * areas
    )
    flip = np.where(by_volume, volumes, votes) < 0
    return (
        np.where(flip[patches, None], consistent[:, ::-1], consistent) if flip.any() else consistent
    )
