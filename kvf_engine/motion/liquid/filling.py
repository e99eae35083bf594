"""The lattice's tetrahedra that a liquid fills, wholly or in part.

The bodies are laid side by side on one lattice, each shifted clear of the others. So two bodies
share no node, however close they are, and neither drags the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, pair_keys, ranked
from kvf_engine.band.lattice import Lattice
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.strain.stiffness import Elements, lattice_shapes

_MARGIN = (
    0.25  # cells from a body's lowest point to the lattice's planes, on which floors would lie
)
_GAP = 4  # cells between two bodies, so that a point just outside one is not taken for the next
_DRY = 0.01  # the weight of an empty tetrahedron: less lets its nodes flap, more thickens a film
_FILM = 0.05  # cells: the least thickness that is assumed under any piece of surface


@dataclass(frozen=True, eq=False)
class Filling:
    """Whole cubes of five tetrahedra. Lengths are in cells, from the lattice's origin."""

    lattice: Lattice
    cell_size: float  # in the scene's units
    shifts: Floats  # (bodies, 3)
    starts: Floats  # (bodies,) along the first axis, where each one's stretch of the lattice begins
    cubes: Ints  # (c,) keys, ascending
    fractions: Floats  # (5 c,) how much of each tetrahedron is liquid

    @classmethod
    def of(cls, bodies: Bodies) -> "Filling":
        cell_size = bodies.cell_size
        lattice, shifts, starts = _side_by_side(bodies.points / cell_size, bodies.labels)
        points = bodies.points / cell_size + shifts[bodies.labels]
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)

        def depths(corners: Floats) -> Floats:
            """(m, k) of (m, k, 3) points, under the tangent plane nearest to each row's middle."""
            feet = tree.query(corners.mean(axis=1), eps=0.1)[1][:, None]
            return dot(points[feet] - corners, bodies.normals[feet])

        holders = lattice.simplices_at(points)
        cut = np.unique(holders // 5)
        firsts, lasts, strides = _runs_between(cut, lattice)
        wet = [depths(lattice.indices(ends)[:, None] + 0.5)[:, 0] > 0 for ends in (firsts, lasts)]
        inside = wet[0] & wet[1]
        cubes = np.union1d(cut, _members(firsts[inside], lasts[inside], strides[inside]))

        keys = _simplices(cubes)
        fractions, partial = np.ones(len(keys)), np.searchsorted(keys, _simplices(cut))
        fractions[partial] = _wet_share(depths(lattice.positions(lattice.nodes(keys[partial]))))
        areas = np.bincount(np.searchsorted(keys, holders), bodies.areas, len(keys)) / cell_size**2
        fractions = np.clip(fractions, _DRY + 5 * _FILM * areas, 1)
        return cls(lattice, cell_size, shifts, starts, cubes, fractions)

    @cached_property
    def keys(self) -> Ints:
        """(5 c,) of the tetrahedra."""
        return _simplices(self.cubes)

    @cached_property
    def elements(self) -> Elements:
        node_keys, simplices = ranked(self.lattice.nodes(self.keys))
        nodes = self.lattice.indices(node_keys).astype(float)
        return Elements(nodes, simplices, lattice_shapes(3), self.lattice.shapes(self.keys))

    @cached_property
    def volumes(self) -> Floats:
        """(5 c,) of the liquid in each tetrahedron."""
        return self.fractions * self.elements.volumes

    @cached_property
    def cube_volumes(self) -> Floats:
        return self.volumes.reshape(-1, 5).sum(axis=1)

    @cached_property
    def blocks(self) -> Ints:
        """(c,) each cube's block of 2 × 2 × 2, numbered from 0."""
        return ranked(self.lattice.indices(self.cubes) // 2 @ self.lattice.strides)[1]

    @cached_property
    def cube_labels(self) -> Ints:
        return self.labels[self.elements.simplices[::5, 0]]

    @cached_property
    def masses(self) -> Floats:
        """(n,) the liquid's volume, shared among the nodes."""
        return self.elements.lumped(self.volumes)

    @cached_property
    def labels(self) -> Ints:
        """(n,) each node's body."""
        return np.searchsorted(self.starts, self.elements.nodes[:, 0], side="right") - 1

    @cached_property
    def anchors(self) -> Floats:
        """(n, 3) the middle of each node's share of the liquid, which a dry node lies far from."""
        centres = self.lattice.centres(self.keys)
        moments = [self.elements.lumped(self.volumes * axis) for axis in centres.T]
        return np.column_stack(moments) / self.masses[:, None]

    def in_scene(self, points: Floats, labels: Ints) -> Floats:
        """(m, 3) where points of the lattice, on these bodies, lie in the scene."""
        return (points - self.shifts[labels]) * self.cell_size

    def locate(self, samples: Bodies) -> tuple[Ints, Floats]:
        """The (m,) tetrahedra of the bodies' samples, and their (m, 4) barycentric coordinates."""
        points = samples.points / self.cell_size + self.shifts[samples.labels]
        wanted = self.lattice.simplices_at(points)
        maps = self.lattice.barycentric_maps(wanted)
        weights = np.einsum("naj,nj->na", maps[:, :, :3], points) + maps[:, :, 3]
        return np.searchsorted(self.keys, wanted), weights

    def at(self, samples: Bodies, displacements: Floats) -> Floats:
        """(m, 3) in the scene's units, from (n, 3) displacements of the nodes in cells."""
        cells, weights = self.locate(samples)
        corners = displacements[self.elements.simplices[cells]]
        return self.cell_size * np.einsum("na,nad->nd", weights, corners)

    def gradients(self, displacements: Floats) -> Floats:
        """(c, 3, 3) ∂u_i/∂x_j, averaged over each cube's liquid."""
        sums = self.volumes[:, None, None] * self.elements.jacobians(displacements)
        return sums.reshape(-1, 5, 3, 3).sum(axis=1) / self.cube_volumes[:, None, None]


def _wet_share(depths: Floats) -> Floats:
    """(m,) of tetrahedra that a plane cuts, from the (m, 4) depths of their corners under it."""
    apart = np.sort(depths, axis=1) + 1e-3 * np.arange(4)  # the formula divides by differences
    products = (apart[:, :, None] - apart[:, None] + np.eye(4)).prod(axis=2)
    return (np.maximum(apart, 0) ** 3 / products).sum(axis=1)


def _side_by_side(points: Floats, labels: Ints) -> tuple[Lattice, Floats, Floats]:
    """A lattice of unit cells, each body's shift onto it, and where its stretch begins."""
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    low, high = (each.reduceat(points[order], firsts) for each in (np.minimum, np.maximum))
    # What is thinner than a cell lies in the middle of one.
    margins = np.maximum((1 - (high - low)) / 2, _MARGIN)
    sizes = np.ceil(high - low + margins) + _GAP
    starts = np.cumsum(sizes[:, 0]) - sizes[:, 0]
    shifts = _GAP // 2 + margins - low
    shifts[:, 0] += starts
    cells = int(sizes[:, 0].sum()), int(sizes[:, 1].max()), int(sizes[:, 2].max())
    return Lattice(np.zeros(3), 1.0, cells), shifts, starts


def _runs_between(cubes: Ints, lattice: Lattice) -> tuple[Ints, Ints, Ints]:
    """The first and last keys, and the strides, of the rows of other cubes between two of these.

    If these are the cubes that a surface cuts, each row is wholly inside it or wholly outside.
    Rows run along every axis, so that a hole in the surface leaves no cube unfilled.
    """
    runs = []
    for along, stride in zip(lattice.indices(cubes).T, lattice.strides, strict=True):
        rows = cubes - along * stride
        order = np.lexsort((along, rows))
        apart = (np.diff(rows[order]) == 0) & (np.diff(along[order]) > 1)
        firsts, lasts = cubes[order[:-1][apart]] + stride, cubes[order[1:][apart]] - stride
        runs.append((firsts, lasts, np.full(len(firsts), stride)))
    firsts, lasts, strides = map(np.concatenate, zip(*runs, strict=True))
    return firsts, lasts, strides


def _members(firsts: Ints, lasts: Ints, strides: Ints) -> Ints:
    counts = (lasts - firsts) // strides + 1
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(firsts, counts) + places * np.repeat(strides, counts)


def _simplices(cubes: Ints) -> Ints:
    return pair_keys(cubes[:, None], np.arange(5), 5).ravel()
