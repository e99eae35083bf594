"""Deform a mesh as similarly as possible while points on it are pulled to their goals.

This is Sorkine and Alexa's local and global iteration, with a scale beside each rotation, so that
neither a rigid motion nor uniform growth meets any resistance.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from kvf_engine.arrays import Floats, Ints, dot, edge_keys, group_sums, ranked
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.direct import Solver

# How far a part's scale may be from the others' for free. Less resists a part that grows; more
# lets one that has lost its tracers swell or wither.
_SWELLING = 1.1


class Penalty(NamedTuple):
    """The energy Σ area · |point − goal|² of points on a mesh, as its normal equations."""

    diagonal: Floats  # (n,)
    couplings: Floats  # (e,) between the ends of each edge
    forces: Floats  # (n, 3)


def points_on(facets: Facets, faces: Ints, barycentric: Floats) -> Any:
    """The sparse (k, n) matrix that takes vertices to these points."""
    rows = np.arange(0, barycentric.size + 1, 3)
    shape = len(faces), len(facets.vertices)
    return sparse.csr_matrix((barycentric.ravel(), facets.faces[faces].ravel(), rows), shape)


def located(facets: Facets, faces: Ints, barycentric: Floats) -> Floats:
    """(k, 3) these points."""
    return np.einsum("ka,kad->kd", barycentric, facets.vertices.take(facets.faces[faces], axis=0))


def vertex_areas(facets: Facets) -> Floats:
    return np.bincount(facets.faces.ravel(), facets.areas.repeat(3)) / 3


def rotations(covariances: Floats) -> tuple[Floats, Floats]:
    """Kabsch's (n, 3, 3) rotations from sums of after ⊗ before, and sums of after · turned before.

    Over the sum of |before|², the second is the best scale.
    """
    turns = rotation_parts(covariances)
    return turns, np.einsum("nij,nij->n", turns, covariances)


def tamed(scales: Floats) -> Floats:
    typical = np.median(scales)
    return scales.clip(typical / _SWELLING, typical * _SWELLING)


class Membrane:
    """The edges of a mesh, all of whose vertices are in use."""

    def __init__(self, rest: Facets, blur: float) -> None:
        """`blur` is the length over which values are spread."""
        count, starts, ends = len(rest.vertices), rest.faces, np.roll(rest.faces, 1, axis=1)
        keys, sides = ranked(edge_keys(starts, ends, count))
        self.ends = np.column_stack(np.divmod(keys, count))  # (e, 2)
        self._faces, self._sides = rest.faces, sides
        rows = np.arange(0, self.ends.size + 1, 2)
        signs = np.tile([-1.0, 1.0], len(keys))
        self.edges = sparse.csr_matrix((signs, self.ends.ravel(), rows), (len(keys), count))
        self._spokes = abs(self.edges).T.tocsr()
        self.on_rim = self._spokes @ (np.bincount(sides.ravel()) == 1) > 0  # (n,)
        # So weighted, the energy is one of strain, and a short edge keeps its length as well as
        # a long one does. Cotangents would do so too, but are negative on slivers.
        vectors = self.edges @ rest.vertices
        areas = np.bincount(sides.ravel(), rest.areas.repeat(3))
        self._weights = np.clip(areas / dot(vectors, vectors), 0.2, 20)
        self._divergence = self.edges.T.tocsr()
        nodes, (low, high) = np.arange(count), self.ends.T
        places = np.concatenate([nodes, low, high]), np.concatenate([nodes, high, low])
        # Every matrix has this pattern, so the order of elimination is found only once.
        dominant = np.concatenate([1 + self._spokes @ np.ones(len(low)), -np.ones(2 * len(low))])
        self._ranks = _lu(sparse.csc_matrix((dominant, places)), "MMD_AT_PLUS_A").perm_c
        self._order = np.argsort(self._ranks)
        self._pattern = sparse.csc_matrix((np.arange(len(dominant)), self._ranks[np.array(places)]))
        self._heat = self._solver(
            blur**2 / 2 * self._weights, vertex_areas(rest), np.zeros(len(keys))
        )
        self._unit = rest.area / count

    def at_vertices(self, goals: Floats, areas: Floats) -> Penalty:
        return Penalty(areas, np.zeros(len(self.ends)), areas[:, None] * goals)

    def at_points(self, faces: Ints, barycentric: Floats, goals: Floats, areas: Floats) -> Penalty:
        """For k points within `faces`."""
        corners = self._faces[faces].ravel()
        shares: Floats = areas[:, None] * barycentric
        edges, count = self.edges.shape
        products: Floats = shares * np.roll(barycentric, 1, axis=1)
        return Penalty(
            group_sums(corners, (shares * barycentric).ravel(), count),
            group_sums(self._sides[faces].ravel(), products.ravel(), edges),
            group_sums(corners, shares.reshape(-1, 1) * goals.repeat(3, axis=0), count),
        )

    def spread(self, values: Floats) -> Floats:
        """(n, k) amounts at the vertices, after one implicit step of the heat equation."""
        return self._unit * self._heat(values)

    def turned(self, rest: Floats, vertices: Floats) -> Floats:
        """(e, 3) the edges `rest`, turned and scaled as their neighbourhoods are in `vertices`."""
        weighted = self._weights[:, None] * rest
        products = np.einsum("ei,ej->eij", self.edges @ vertices, weighted)
        covariances = (self._spokes @ products.reshape(-1, 9)).reshape(-1, 3, 3)
        turns, overlaps = rotations(covariances)
        # With a scale all its own, a vertex could shrink its faces to nothing at no cost.
        sums = self.spread(np.column_stack([overlaps, self._spokes @ dot(weighted, rest)]))
        maps = tamed(sums[:, 0] / sums[:, 1])[:, None, None] * turns
        both = (self._spokes.T @ maps.reshape(-1, 9)).reshape(-1, 3, 3)
        return np.einsum("eij,ej->ei", both, rest) / 2

    def relaxed(
        self,
        vertices: Floats,
        wanted: Callable[[Floats], Floats],
        stiffness: Floats,
        penalties: Sequence[Penalty],
        rounds: int,
    ) -> Floats:
        """`wanted` gives the edges that suit some vertices. `stiffness` is an area a vertex."""
        springs = self._weights * np.maximum(*stiffness[self.ends.T])
        diagonal, couplings, forces = (
            np.sum(terms, axis=0) for terms in zip(*penalties, strict=True)
        )
        solve = self._solver(springs, diagonal, couplings)
        for _ in range(rounds):
            vertices = solve(forces + self._divergence @ (springs[:, None] * wanted(vertices)))
        return np.ascontiguousarray(vertices)

    def _solver(self, springs: Floats, diagonal: Floats, couplings: Floats) -> Solver:
        """Of the Laplacian with these (e,) weights, plus a penalty's matrix."""
        pattern, off = self._pattern, couplings - springs
        values = np.concatenate([diagonal + self._spokes @ springs, off, off])[pattern.data]
        solve = _lu(sparse.csc_matrix((values, pattern.indices, pattern.indptr)), "NATURAL").solve
        return lambda loads: solve(loads.take(self._order, axis=0)).take(self._ranks, axis=0)


def _lu(matrix: Any, ordering: str) -> Any:
    """A surface's factors are too sparse to gain from SuperLU's panels, which cost a third more."""
    return splu(matrix, ordering, 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
