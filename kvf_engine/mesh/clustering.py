"""Simplify triangles by Rossignac and Borrel's vertex clustering, which is quick."""

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, linked_groups, norm, pair_keys, ranked
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import unique_faces


def clustered(facets: Facets, cell_size: float) -> tuple[Ints, Ints]:
    """Which of the vertices stay, and the (m, 3) faces between those.

    Only vertices that are linked within a cell merge, so limbs that touch stay apart. A part
    that is smaller than a cell keeps its largest face.
    """
    vertices, faces = facets.vertices, facets.faces
    cells = _cell_keys(vertices, cell_size)
    starts, ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    within = cells.take(starts) == cells.take(ends)
    clusters = linked_groups(starts[within], ends[within], len(vertices))
    offsets = norm(vertices - group_means(clusters, vertices, np.ones(len(vertices)))[clusters])
    chosen = _least_of_each(clusters, offsets)
    a, b, c = (clusters.take(column) for column in faces.T)
    merged = np.column_stack([a, b, c])[(a != b) & (b != c) & (c != a)]
    merged = merged[np.sort(unique_faces(merged))]

    parts = linked_groups(clusters[starts[~within]], clusters[ends[~within]], len(chosen))
    has_faces = np.bincount(parts[merged[:, 0]], minlength=len(chosen)) > 0
    lost = np.flatnonzero(~has_faces[parts][a])
    largest = lost[_least_of_each(parts[a[lost]], -facets.areas[lost])]
    return ranked(np.vstack([chosen[merged], faces[largest]]))


def first_twins(shapes: list[Floats]) -> Ints:
    """For each vertex, the first that lies at the same place in all of a mesh's (n, 3) shapes."""
    groups: Ints = np.zeros(len(shapes[0]), dtype=np.int64)
    for shape in shapes:
        places = ranked(_cell_keys(shape, 1e-6 * float(np.ptp(shape, axis=0).max()) or 1.0))[1]
        groups = ranked(pair_keys(groups, places, len(shape)))[1]
    return np.unique(groups, return_index=True)[1][groups]


def split(faces: Ints) -> list[tuple[Ints, Ints]]:
    """For each connected part, its vertices and its faces between those."""
    if len(faces) == 0:
        return []
    parts = linked_groups(faces[:, :-1], faces[:, 1:], faces.max() + 1)[faces[:, 0]]
    order = np.argsort(parts, kind="stable")
    return [
        ranked(each) for each in np.split(faces[order], np.flatnonzero(np.diff(parts[order])) + 1)
    ]


def _cell_keys(points: Floats, cell_size: float) -> Ints:
    cells = ((points - points.min(axis=0)) / cell_size + 0.318).astype(np.int64)
    return cells @ np.array([2**42, 2**21, 1])


def _least_of_each(groups: Ints, values: Floats) -> Ints:
    """The index of each group's least value, in the order of the groups."""
    least = np.full(groups.max(initial=0) + 1, np.inf)
    np.minimum.at(least, groups, values)
    ties = np.flatnonzero(values == least[groups])
    return ties[np.unique(groups[ties], return_index=True)[1]]
