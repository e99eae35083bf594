"""Closest points on triangles: by libigl's tree, or around the nearest vertices of a fine mesh.

A remeshed frame is queried only a few times, and the tree of its faces takes six times as long to
build as a k-d tree of its vertices does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.libigl import libigl

# With fewer faces, libigl's quicker queries make up for its tree.
_MANY = 12_000
# A face this many times as long as most may pass a point with none of its corners near, and is left
# to the tree. With less, much of marching cubes' mesh would be.
_LONGEST = 2.0
# Vertices that are searched where the nearest leaves a doubt. Fewer miss a face between slivers.
_RIVALS = 5
_BATCH = 2000  # points, whose work stays in the processor's cache


# From (n, 3) points to their (n,) closest faces, and the closest points on those.
Search = Callable[[Floats], tuple[Ints, Floats]]


def search_on(facets: Facets) -> Search:
    """The quicker kind for these facets, which all have some area."""
    if len(facets.faces) < _MANY or len(facets.vertices) > len(facets.faces):  # or not welded
        return _tree_search(facets)
    a, b, c = (facets.vertices.T.take(corners, axis=1) for corners in facets.faces.T)
    squares = np.maximum(_dot(b - a, b - a), _dot(c - a, c - a))
    is_long = squares > _LONGEST**2 * np.median(squares[:: len(squares) // 1000])
    if not is_long.any():
        return _RingSearch(facets).closest
    short, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
    rings = _RingSearch(Facets(facets.vertices, facets.faces[short]))
    tree = _tree_search(Facets(facets.vertices, facets.faces[long]))

    def search(points: Floats) -> tuple[Ints, Floats]:
        (faces, feet), (other_faces, other_feet) = rings.closest(points), tree(points)
        is_other = norm(other_feet - points) < norm(feet - points)
        faces = np.where(is_other, long[other_faces], short[faces])
        return faces, np.where(is_other[:, None], other_feet, feet)

    return search


def _tree_search(facets: Facets) -> Search:
    tree = libigl().AABB()
    tree.init(facets.vertices, facets.faces)
    return lambda points: tree.squared_distance(facets.vertices, facets.faces, points)[1:]


@dataclass(frozen=True, eq=False)
class _RingSearch:
    facets: Facets

    def closest(self, points: Floats) -> tuple[Ints, Floats]:
        """One face in a thousand is only a neighbour of the closest, and a hair further."""
        batches = map(self._closest, np.array_split(points, len(points) // _BATCH + 1))
        faces, weights = map(np.concatenate, zip(*batches, strict=True))
        return faces, np.einsum("na,nad->nd", weights, self.facets.corners(faces))

    def _closest(self, points: Floats) -> tuple[Ints, Floats]:
        """The faces, and (n, 3) barycentric coordinates."""
        points = np.nan_to_num(points, posinf=0, neginf=0).clip(-1e100, 1e100)
        reaches, nearest = self._tree.query(points)
        faces, weights, squares = self._around(points, nearest[:, None])
        # A point may belong to the next ring if it lands on an edge, or to a sheet just beside it.
        is_beside = (squares > reaches**2 / 4) & (squares < self._side**2 / 4)
        unsure = np.flatnonzero((weights.min(axis=1) < 1e-12) | is_beside)
        if len(unsure):
            hubs = self._tree.query(points[unsure], _RIVALS)[1]
            faces[unsure], weights[unsure], _ = self._around(points[unsure], hubs)
        return faces, weights

    def _around(self, points: Floats, hubs: Ints) -> tuple[Ints, Floats, Floats]:
        """The closest of the faces at each point's (n, k) vertices; and the squared distances."""
        starts, members = self._rings
        hubs = self._used[hubs]
        sizes = (starts[hubs + 1] - starts[hubs]).ravel()
        ends = np.cumsum(sizes)
        faces = members[np.arange(ends[-1]) + (starts[hubs].ravel() - ends + sizes).repeat(sizes)]
        counts = sizes.reshape(hubs.shape).sum(axis=1)
        corners = (self._columns.take(each, axis=1) for each in self.facets.faces.take(faces, 0).T)
        u, v, squares = on_triangles(points.T.repeat(counts, axis=1), *corners)
        firsts = np.cumsum(counts) - counts
        ties = np.flatnonzero(squares == np.minimum.reduceat(squares, firsts).repeat(counts))
        best = ties[np.searchsorted(ties, firsts)]
        u, v = u[best], v[best]
        return faces[best], np.column_stack([1 - u - v, u, v]), squares[best]

    @cached_property
    def _side(self) -> float:
        return float(
            np.sqrt(2 * Facets(self.facets.vertices, self.facets.faces[::16]).areas.mean())
        )

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray(self.facets.vertices.T)

    @cached_property
    def _rings(self) -> tuple[Ints, Ints]:
        """The faces at each vertex: where each one's begin, and all of them end to end."""
        faces = self.facets.faces
        rows = np.ones(faces.size, bool), faces.ravel(), np.arange(0, faces.size + 1, 3)
        incidence = sparse.csr_matrix(rows, (len(faces), len(self.facets.vertices))).tocsc()
        return incidence.indptr.astype(np.int64), incidence.indices.astype(np.int64)

    @cached_property
    def _used(self) -> Ints:
        return np.flatnonzero(np.diff(self._rings[0]))

    @cached_property
    def _tree(self) -> KDTree:
        vertices = self.facets.vertices.take(self._used, axis=0)
        return KDTree(vertices, 16, balanced_tree=False, compact_nodes=False)


def on_triangles(points: Floats, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """The closest point a + u (b − a) + v (c − a) of each triangle: u, v and its squared distance.

    All arguments are (3, n), which is several times as fast as (n, 3).
    """
    first, second, offsets = b - a, c - a, points - a
    ff, fs, ss = _dot(first, first), _dot(first, second), _dot(second, second)
    fo, so = _dot(first, offsets), _dot(second, offsets)
    determinants = np.maximum(ff * ss - fs * fs, 1e-16 * ff * ss + 1e-300)
    u, v = (ss * fo - fs * so) / determinants, (ff * so - fs * fo) / determinants
    # Beyond the face, the closest point is on the edge that gains most, in squares, over a.
    across, rise = ff - 2 * fs + ss, so - fo - fs + ff
    s, t, w = ((x / (y + 1e-300)).clip(0, 1) for x, y in ((fo, ff), (so, ss), (rise, across)))
    gains = s * (2 * fo - s * ff), t * (2 * so - t * ss), 2 * fo - ff + w * (2 * rise - w * across)
    on_first, on_third = gains[0] >= gains[1], gains[2] > np.maximum(gains[0], gains[1])
    is_within = (u >= 0) & (v >= 0) & (u + v <= 1)
    u = np.where(is_within, u, np.where(on_third, 1 - w, s * on_first))
    v = np.where(is_within, v, np.where(on_third, w, t * ~on_first))
    offsets -= u * first + v * second
    return u, v, _dot(offsets, offsets)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("in,in->n", a, b)
