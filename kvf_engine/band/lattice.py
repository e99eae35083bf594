"""A simplex lattice without handedness, on which finding a point's cell is arithmetic.

Each cube is cut into five tetrahedra (each square into two triangles), and the cut is mirrored
from cube to cube on every axis. The same cut in every cube would twist the solution: rolling
about a slender shape's axis costs almost no energy, and a biased mesh drives it.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.errors import InputError

_MAX_CELLS_PER_AXIS = 2**20  # so that a simplex's key fits 63 bits


@dataclass(frozen=True, eq=False)
class Cut:
    """The simplices of the unit cube. A *shape* is one of them in one of the 2^d mirrorings."""

    corners: Ints  # (2^d, d)
    per_cube: int
    vertices: Ints  # (shapes, d + 1) indices into `corners`; shape = mirroring × per_cube + piece
    barycentric: Floats  # (shapes, d + 1, d + 1) maps (x, 1) to barycentric coordinates
    apexes: Ints  # (pieces cut off, d) the corner that each of the first pieces holds


def edge_ends(dimension: int) -> Ints:
    """(edges, 2) a simplex's edges; a quadratic one lists its midpoints so, after its vertices."""
    return np.array(list(itertools.combinations(range(dimension + 1), 2)))


@cache
def cut(dimension: int) -> Cut:
    corners = np.array(list(itertools.product((0, 1), repeat=dimension)))
    odd = corners.sum(axis=1) % 2 == 1
    pieces = [
        [apex, *np.flatnonzero(np.abs(corners - corners[apex]).sum(axis=1) == 1)]
        for apex in np.flatnonzero(odd)
    ]
    if dimension == 3:
        pieces.append(list(np.flatnonzero(~odd)))
    # A corner's index spells its coordinates in binary, so mirroring is an exclusive or.
    vertices = np.concatenate([np.array(pieces) ^ mirror for mirror in range(len(corners))])
    homogeneous = np.pad(corners[vertices], [(0, 0), (0, 0), (0, 1)], constant_values=1)
    barycentric = np.linalg.inv(homogeneous.transpose(0, 2, 1))
    return Cut(corners, len(pieces), vertices, barycentric, corners[odd])


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes and cubes are known by integer keys; a cube has the key of its lowest node.

    A simplex's key is its cube's key × simplices per cube + its piece.
    """

    origin: Floats  # (d,) the lowest node
    cell_size: float
    cells: tuple[int, ...]

    @classmethod
    def covering(cls, bounds: Floats, cell_size: float) -> "Lattice":
        """Centred on the bounds, with the same nodes and mirroring however far those reach."""
        half = np.ptp(bounds, axis=0) / (2 * cell_size)
        if half.max() > _MAX_CELLS_PER_AXIS / 2 - 4:
            raise InputError(
                f"The bounds are more than {_MAX_CELLS_PER_AXIS:,} cells wide. "
                f"Raise cell_size, or narrow the bounds."
            )
        half = 2 * np.ceil(half / 2 + 1e-6)
        origin = bounds.mean(axis=0) - half * cell_size
        return cls(origin, float(cell_size), tuple(int(2 * count) for count in half))

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @property
    def cut(self) -> Cut:
        return cut(self.dimension)

    @cached_property
    def strides(self) -> Ints:
        """(d,) the change of key for one step along each axis."""
        return np.cumprod([1, *(count + 1 for count in self.cells[:0:-1])], dtype=np.int64)[::-1]

    def indices(self, keys: Ints) -> Ints:
        """(n, d) integer coordinates of nodes or cubes."""
        return np.stack(np.unravel_index(keys, [count + 1 for count in self.cells]), axis=-1)

    def positions(self, keys: Ints) -> Floats:
        return self.origin + self.cell_size * self.indices(keys)

    def coordinates(self, points: Floats) -> Floats:
        """(n, d) points in cells from the origin."""
        return (points - self.origin) / self.cell_size

    def holds(self, cubes: Ints) -> Bools:
        """Whether each of (n, d) cube indices lies in the lattice."""
        return ((cubes >= 0) & (cubes < self.cells)).all(axis=-1)

    def cubes_at(self, coordinates: Floats) -> Ints:
        """(n, d) cube indices; a point beyond the lattice gets the nearest cube."""
        return np.clip(coordinates, 0, np.array(self.cells) - 1).astype(np.int64)

    def simplices_at(self, coordinates: Floats) -> Ints:
        """(n,) keys of the simplices that hold finite `coordinates`."""
        cubes = self.cubes_at(coordinates)
        mirrored = np.abs(coordinates - cubes - (cubes & 1))
        # A piece that is cut off holds the points within taxicab distance 1 of its apex.
        apexes = self.cut.apexes
        within = mirrored @ (1.0 - 2 * apexes.T) < 1 - apexes.sum(axis=1)
        last = self.cut.per_cube - 1
        pieces = np.full(len(cubes), last)
        for piece in range(last):
            pieces[within[:, piece]] = piece
        return (cubes @ self.strides) * self.cut.per_cube + pieces

    def shapes(self, simplices: Ints) -> Ints:
        cubes, pieces = np.divmod(simplices, self.cut.per_cube)
        return self.mirrorings(cubes) * self.cut.per_cube + pieces

    def mirrorings(self, cubes: Ints) -> Ints:
        return (self.indices(cubes) & 1) @ (1 << np.arange(self.dimension)[::-1])

    def nodes(self, simplices: Ints) -> Ints:
        """(m, d + 1) the node keys of simplices."""
        offsets = (self.cut.corners @ self.strides)[self.cut.vertices]
        return (simplices // self.cut.per_cube)[:, None] + offsets[self.shapes(simplices)]

    def centres(self, simplices: Ints) -> Floats:
        """(m, d) centroids, in lattice coordinates."""
        within = self.cut.corners[self.cut.vertices].mean(axis=1)
        return self.indices(simplices // self.cut.per_cube) + within[self.shapes(simplices)]

    def barycentric_maps(self, simplices: Ints) -> Floats:
        """(m, d + 1, d + 1) maps from lattice coordinates (x, 1) to barycentric ones."""
        maps = self.cut.barycentric.take(self.shapes(simplices), axis=0)
        corners = self.indices(simplices // self.cut.per_cube).astype(float)
        maps[:, :, -1] -= np.einsum("maj,mj->ma", maps[:, :, :-1], corners)
        return maps
