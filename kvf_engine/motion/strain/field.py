"""A vector field on simplices of a lattice, evaluated at many points at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Arrays, Bools, Floats, Ints
from kvf_engine.band.lattice import Lattice, edge_ends

_REACH_IN_CELLS = 3.0  # less loses a long step's stages; more gives a droplet its neighbour's field


@dataclass(frozen=True, eq=False)
class BandField:
    """Linear or quadratic on each simplex; NaN more than a few cells from them all."""

    lattice: Lattice
    keys: Ints  # (m,) of the simplices, ascending
    simplices: Ints  # (m, nodes per simplex) indices into `values`
    values: Floats  # (n, d)
    energy: float

    @classmethod
    def empty(cls, lattice: Lattice) -> "BandField":
        dimension = lattice.dimension
        simplices = np.empty((0, dimension + 1), dtype=int)
        return cls(lattice, np.arange(0), simplices, np.empty((0, dimension)), 0.0)

    @classmethod
    def from_arrays(cls, lattice: Lattice, arrays: Arrays) -> "BandField":
        energy = float(arrays["energy"])
        return cls(lattice, arrays["keys"], arrays["simplices"], arrays["values"], energy)

    def to_arrays(self) -> Arrays:
        return {
            "keys": self.keys,
            "simplices": self.simplices.astype(np.int32),
            "values": self.values,
            "energy": np.array(self.energy),
        }

    def __call__(self, points: Floats) -> Floats:
        """(n, d) values at finite (n, d) points."""
        if len(self.keys) == 0:
            return np.full(points.shape, np.nan)
        coordinates = self.lattice.coordinates(points)
        cells, gaps = self.nearest_cells(coordinates)
        values = self.in_cells(coordinates, cells)
        values[gaps > _REACH_IN_CELLS] = np.nan
        return values

    def nearest_cells(self, coordinates: Floats) -> tuple[Ints, Floats]:
        """The simplex for each point, and the distance to its centre if the point lies outside."""
        wanted = self.lattice.simplices_at(coordinates)
        cells = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        strays, gaps = np.flatnonzero(self.keys[cells] != wanted), np.zeros(len(cells))
        if len(strays):
            gaps[strays], cells[strays] = self._centres.query(coordinates[strays])
        return cells, gaps

    def holds(self, points: Floats) -> Bools:
        """Whether each point lies in one of the simplices."""
        return np.isin(self.lattice.simplices_at(self.lattice.coordinates(points)), self.keys)

    def in_cells(self, coordinates: Floats, cells: Ints) -> Floats:
        """The polynomial of each given simplex, also beyond it, at lattice coordinates."""
        dimension = self.lattice.dimension
        if self.simplices.shape[1] == dimension + 1:
            affine = self._affine.take(cells, axis=0)
            return np.einsum("nj,nji->ni", coordinates, affine[:, :-1]) + affine[:, -1]
        maps = self._barycentric[cells]
        weights = np.einsum("naj,nj->na", maps[:, :, :-1], coordinates) + maps[:, :, -1]
        first, second = edge_ends(dimension).T
        basis = np.hstack([weights * (2 * weights - 1), 4 * weights[:, first] * weights[:, second]])
        return np.einsum("na,nai->ni", basis, self.values[self.simplices[cells]])

    @cached_property
    def _barycentric(self) -> Floats:
        return self.lattice.barycentric_maps(self.keys)

    @cached_property
    def _affine(self) -> Floats:
        """(m, d + 1, d) takes the row (x, 1) to the value."""
        return self._barycentric.transpose(0, 2, 1) @ self.values.take(self.simplices, axis=0)

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.lattice.centres(self.keys), balanced_tree=False, compact_nodes=False)
