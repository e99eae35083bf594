"""An embedding lattice with virtual nodes: a copy of each cube for each sheet that enters it.

Two legs in one cube must not be glued together, so a node is split wherever the surface around
it falls into separate pieces. A pose is the (n, 3) places of the nodes; the cubes are trilinear.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, Ints, linked_groups, pair_keys, ranked
from kvf_engine.band.lattice import Lattice
from kvf_engine.motion.blocks import BlockMatrix
from kvf_engine.motion.direct import Ordering

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
# Each corner with itself, then each two corners. The first is the lower, in every cube alike.
FIRST, SECOND = np.array(
    [*zip(range(8), range(8), strict=True), *itertools.combinations(range(8), 2)]
).T


def hats(local: Floats) -> Floats:
    """(s, 8) the weights of a cube's corners at (s, 3) coordinates in it."""
    x, y, z = np.stack([1 - local.T, local.T], axis=1)
    return (x[:, None, None] * y[:, None] * z).reshape(8, -1).T


def hat_gradients(local: Floats) -> Floats:
    """(s, 8, 3) of those weights, which are linear along each axis."""
    return np.stack([hats(local + step) - hats(local) for step in np.eye(3)], axis=2)


@dataclass(frozen=True, eq=False)
class Cage:
    rest: Floats  # (n, 3) the pose without strain
    corners: Ints  # (c, 8) nodes
    parts: Ints  # (c,) the part of the surface that each cube holds
    sizes: Floats  # (parts,) the edge of a cube

    @classmethod
    def around(
        cls, points: Floats, links: Ints, parts: Ints, cell_size: float
    ) -> tuple["Cage", Ints]:
        """The cage of points, and the cube of each. Points that share any of their (s, 3) `links`
        are neighbours on the surface.
        """
        lattice = Lattice.covering(np.array([points.min(axis=0), points.max(axis=0)]), cell_size)
        keys, key_of = ranked(lattice.cubes_at(lattice.coordinates(points)) @ lattice.strides)
        # A visit is a link together with a cube that one of its points enters.
        count = links.max() + 1
        visits, visit_of = ranked(pair_keys(key_of[:, None], links, count))
        copy_of_visit = linked_groups(visit_of[:, :-1], visit_of[:, 1:], len(visits))
        key_of_visit, link_of_visit = np.divmod(visits, count)
        cubes = np.empty(copy_of_visit.max() + 1, dtype=np.int64)
        cubes[copy_of_visit] = keys[key_of_visit]
        # Two copies share a node if they both have it, and were visited by one link.
        node_keys = cubes[:, None] + CORNERS @ lattice.strides
        nodes = ranked(node_keys)[1]
        slots = np.arange(nodes.size).reshape(nodes.shape)[copy_of_visit].ravel()
        meetings = ranked(pair_keys(nodes[copy_of_visit], link_of_visit[:, None], count).ravel())[1]
        first_slots = np.empty(meetings.max() + 1, dtype=np.int64)
        first_slots[meetings] = slots
        corners = linked_groups(slots, first_slots[meetings], nodes.size).reshape(nodes.shape)
        rest, cube_parts = np.empty((corners.max() + 1, 3)), np.empty_like(cubes)
        rest[corners] = lattice.positions(node_keys)
        copies = copy_of_visit[visit_of[:, 0]]
        cube_parts[copies] = parts
        return cls(rest, corners, cube_parts, np.full(parts.max() + 1, cell_size)), copies

    @classmethod
    def joined(cls, cages: Sequence["Cage"]) -> "Cage":
        return cls(
            np.concatenate([cage.rest for cage in cages]),
            renumbered([cage.corners for cage in cages], [len(cage.rest) for cage in cages]),
            renumbered([cage.parts for cage in cages], [len(cage.sizes) for cage in cages]),
            np.concatenate([cage.sizes for cage in cages]),
        )

    @cached_property
    def node_parts(self) -> Ints:
        parts = np.empty(len(self.rest), dtype=np.int64)
        parts[self.corners] = self.parts[:, None]
        return parts

    def gradients(self, pose: Floats) -> Floats:
        """(c, 3, 3) the deformation gradient F at the middle of each cube."""
        spans = pose.take(self.corners, axis=0).transpose(0, 2, 1) @ (CORNERS / 2 - 0.25)
        return spans / self.sizes[self.parts, None, None]

    def gathered(self, at_corners: Floats) -> Floats:
        """(n, k) the sums at the nodes of (c, 8, k) values."""
        return self._to_nodes @ at_corners.reshape(self.corners.size, -1)

    def assembled(self, of_cubes: Floats) -> Floats:
        """(blocks, 9) the sums of (c, 36, 9) blocks, one for each `FIRST` and `SECOND` corner."""
        return self._to_blocks @ of_cubes.reshape(-1, 9)

    def matrix(self, blocks: Floats) -> BlockMatrix:
        (low, high, _), count, blocks = self.pattern, len(self.rest), blocks.reshape(-1, 3, 3)
        return BlockMatrix(blocks[:count], low, high, blocks[count:])

    @cached_property
    def pattern(self) -> tuple[Ints, Ints, Ints]:
        """The two nodes of each block off the diagonal, and each cube's (c, 36) blocks."""
        count = len(self.rest)
        first, second = self.corners[:, FIRST[8:]], self.corners[:, SECOND[8:]]
        keys, numbers = ranked(pair_keys(first, second, count))
        low, high = np.divmod(keys, count)
        return low, high, np.hstack([self.corners, count + numbers])

    @cached_property
    def ordering(self) -> Ordering:
        blocks = np.zeros((len(self.rest) + len(self.pattern[0]), 9))
        return Ordering.of(self.matrix(blocks), self.rest)

    @cached_property
    def _to_nodes(self) -> sparse.csc_matrix:
        return scatter(self.corners.reshape(-1, 1), np.ones(self.corners.size), len(self.rest))

    @cached_property
    def _to_blocks(self) -> sparse.csc_matrix:
        low, _, blocks = self.pattern
        return scatter(blocks.reshape(-1, 1), np.ones(blocks.size), len(self.rest) + len(low))


@dataclass(frozen=True, eq=False)
class Embedding:
    """Points that a cage carries."""

    cage: Cage
    cubes: Ints  # (s,)
    points: Floats  # (s, 3) at rest, in or near their cubes

    def placed(self, pose: Floats) -> Floats:
        return self.weights.T @ pose

    def gradients(self, pose: Floats) -> Floats:
        """(s, 3, 3) the deformation gradient at each point."""
        corners = pose.take(self.cage.corners[self.cubes], axis=0)
        return corners.transpose(0, 2, 1) @ self._slopes

    def load(self, forces: Floats) -> Floats:
        """(n, 3) the vector of Σ f · v(x), for (s, 3) forces f."""
        return self.weights @ forces

    def penalty(self, tensors: Floats) -> Floats:
        """(blocks, 9) the matrix of Σ u(x) · T v(x), for (s, 3, 3) symmetric T."""
        return self._products @ tensors.reshape(-1, 9)

    @cached_property
    def parts(self) -> Ints:
        return self.cage.parts[self.cubes]

    @property
    def _sizes(self) -> Floats:
        return self.cage.sizes[self.parts]

    @cached_property
    def _local(self) -> Floats:
        lowest = self.cage.rest[self.cage.corners[self.cubes, 0]]
        return (self.points - lowest) / self._sizes[:, None]

    @cached_property
    def _slopes(self) -> Floats:
        return hat_gradients(self._local) / self._sizes[:, None, None]

    @cached_property
    def weights(self) -> sparse.csc_matrix:
        """(n, s) of the nodes, for each point."""
        return scatter(self.cage.corners[self.cubes], hats(self._local), len(self.cage.rest))

    @cached_property
    def _products(self) -> sparse.csc_matrix:
        (low, _, blocks), weights = self.cage.pattern, hats(self._local)
        products = weights[:, FIRST] * weights[:, SECOND]
        return scatter(blocks[self.cubes], products, len(self.cage.rest) + len(low))


def scatter(targets: Ints, weights: Floats, count: int) -> sparse.csc_matrix:
    """(count, s) adds each of s values to its (s, k) targets, with those weights."""
    starts = np.arange(0, targets.size + 1, targets.shape[1])
    return sparse.csc_matrix((weights.ravel(), targets.ravel(), starts), (count, len(targets)))


def renumbered(indices: Sequence[Ints], counts: Sequence[int]) -> Ints:
    """Indices into several lists of these lengths, as indices into all of them joined."""
    offsets = np.cumsum([0, *counts[:-1]])
    return np.concatenate([each + offset for each, offset in zip(indices, offsets, strict=True)])
