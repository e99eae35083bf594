"""The strain energy of piecewise linear fields, assembled from a few element matrices.

A lattice has only a few shapes of simplex, so scikit-fem integrates the paper's form once for
each, and assembly is a sum of table entries.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, Ints, edge_keys, group_sums, linked_groups, ranked
from kvf_engine.band.lattice import cut, edge_ends
from kvf_engine.band.narrow_band import Band
from kvf_engine.motion.blocks import BlockMatrix


@dataclass(frozen=True, eq=False)
class Shapes:
    stiffness: Floats  # (shapes, d + 1, d + 1, d, d) a(φ_a e_i, φ_b e_j)
    gradients: Floats  # (shapes, d + 1, d) ∇φ_a
    volumes: Floats  # (shapes,)

    @classmethod
    def of(cls, vertices: Floats) -> "Shapes":
        """From the (shapes, d + 1, d) vertices of each."""
        import skfem  # slow to import, and a guided bake may solve nothing

        from kvf_engine.fem.forms import strain_energy

        count, corners, dimension = vertices.shape
        mesh_type, element = {
            2: (skfem.MeshTri, skfem.ElementTriP1),
            3: (skfem.MeshTet, skfem.ElementTetP1),
        }[dimension]
        apart = mesh_type(
            np.ascontiguousarray(vertices.reshape(-1, dimension).T),
            np.ascontiguousarray(np.arange(count * corners).reshape(count, corners).T),
        )
        basis = skfem.Basis(apart, skfem.ElementVector(element()), intorder=1)
        local = strain_energy.elemental(basis).tolocal()
        stiffness = local.reshape(count, corners, dimension, corners, dimension)
        homogeneous = np.pad(vertices, [(0, 0), (0, 0), (0, 1)], constant_values=1)
        gradients = np.linalg.inv(homogeneous.transpose(0, 2, 1))[:, :, :dimension]
        return cls(stiffness.transpose(0, 1, 3, 2, 4).copy(), gradients, basis.dx.sum(axis=1))


@cache
def lattice_shapes(dimension: int) -> Shapes:
    """The shapes of a lattice with cells of size 1."""
    return Shapes.of(cut(dimension).corners[cut(dimension).vertices].astype(float))


@dataclass(frozen=True, eq=False)
class Elements:
    """A simplex mesh that uses all of its nodes, with each simplex's shape."""

    nodes: Floats  # (n, d)
    simplices: Ints  # (m, d + 1)
    shapes: Shapes
    shape_of: Ints  # (m,)
    unit: float = 1.0  # the scene's length for one of the nodes' coordinates

    @classmethod
    def of(cls, band: Band) -> "Elements":
        """A band that is not empty, in cells from its lowest corner."""
        lattice = band.lattice
        indices = lattice.indices(band.node_keys)
        nodes = (indices - indices.min(axis=0)).astype(float)
        shapes = lattice_shapes(lattice.dimension)
        return cls(nodes, band.simplices, shapes, lattice.shapes(band.keys), lattice.cell_size)

    @cached_property
    def volumes(self) -> Floats:
        return self.shapes.volumes[self.shape_of]

    @cached_property
    def gradients(self) -> Floats:
        """(m, d + 1, d) of the hat functions."""
        return self.shapes.gradients.take(self.shape_of, axis=0)

    @cached_property
    def parts(self) -> Ints:
        """(n,) the connected part of each node, numbered from 0."""
        low, high = self._edges[:2]
        return linked_groups(low, high, len(self.nodes))

    @cached_property
    def simplex_parts(self) -> Ints:
        return self.parts[self.simplices[:, 0]]

    def lumped(self, amounts: Floats) -> Floats:
        """(n,) each simplex's amount, shared among its vertices."""
        corners = self.simplices.shape[1]
        shares = np.repeat(amounts / corners, corners)
        return group_sums(self.simplices.ravel(), shares, len(self.nodes))

    def jacobians(self, field: Floats) -> Floats:
        """(m, d, d) ∂u_i/∂x_j of a field given at the nodes."""
        return (
            (self._gradient @ field)
            .reshape(len(self.simplices), -1, field.shape[1])
            .transpose(0, 2, 1)
        )

    def strains(self, field: Floats) -> Floats:
        """(m,) E(u) : E(u), the density of the strain energy."""
        jacobians = self.jacobians(field)
        strain = (jacobians + jacobians.transpose(0, 2, 1)).reshape(len(jacobians), -1)
        return np.einsum("mi,mi->m", strain, strain)

    def energy(self, field: Floats) -> float:
        """a(u, u) in the scene's units."""
        return float(self.volumes @ self.strains(field)) * self.unit ** (field.shape[1] - 2)

    def stiffness(self, weights: Floats) -> BlockMatrix:
        """The matrix of a(u, v), with each simplex's share weighted."""
        low, high, edge_of, entries = self._edges
        _, corners, _, dimension, _ = self.shapes.stiffness.shape
        table = self.shapes.stiffness.reshape(-1, dimension, dimension)

        def summed(targets: Ints, size: int, places: Ints) -> Floats:
            picks = places + corners**2 * self.shape_of[:, None]
            return _gathered(targets, size, picks, weights[:, None], table)

        diagonal = summed(self.simplices, len(self.nodes), (corners + 1) * np.arange(corners))
        return BlockMatrix(diagonal, low, high, summed(edge_of, len(low), entries))

    def penalty(self, cells: Ints, barycentric: Floats, tensors: Floats) -> BlockMatrix:
        """The matrix of Σ u(x) · T v(x), over points in `cells` with (s, d, d) symmetric T."""
        low, high, edge_of, _ = self._edges
        a, b = edge_ends(self.nodes.shape[1]).T
        each = np.arange(len(cells))[:, None]
        diagonal = _gathered(self.simplices[cells], len(self.nodes), each, barycentric**2, tensors)
        products = barycentric[:, a] * barycentric[:, b]
        upper = _gathered(edge_of[cells], len(low), each, products, tensors)
        return BlockMatrix(diagonal, low, high, upper)

    def load(self, cells: Ints, barycentric: Floats, forces: Floats) -> Floats:
        """(n, d) the vector of Σ f · v(x), over points in `cells` with (s, d) forces f."""
        shares = (barycentric[..., None] * forces[:, None]).reshape(-1, forces.shape[1])
        return group_sums(self.simplices[cells].ravel(), shares, len(self.nodes))

    @cached_property
    def _gradient(self) -> sparse.csr_matrix:
        """(m d, n) from values at the nodes to each simplex's partial derivatives."""
        count, corners, dimension = self.gradients.shape
        columns = self.simplices.astype(np.int32).repeat(dimension, axis=0).ravel()
        starts = np.arange(0, len(columns) + 1, corners, dtype=np.int32)
        entries = self.gradients.transpose(0, 2, 1).ravel()
        return sparse.csr_matrix((entries, columns, starts), (count * dimension, len(self.nodes)))

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The edges' low and high nodes; each simplex's edges, and their places in its matrix."""
        corners = self.simplices.shape[1]
        a, b = edge_ends(corners - 1).T
        first, second = self.simplices[:, a], self.simplices[:, b]
        edges, edge_of = ranked(edge_keys(first, second, len(self.nodes)))
        entries = np.where(first < second, corners * a + b, corners * b + a)
        low, high = np.divmod(edges, len(self.nodes))
        return low, high, edge_of, entries


def gradient_damping(stiffness: BlockMatrix, damping: Floats) -> BlockMatrix:
    """The matrix of (n,) `damping` × (d + 1) ∫ ∇u : ∇v, from the traces of the strain's blocks."""

    def isotropic(blocks: Floats, weights: Floats) -> Floats:
        return (weights / 2 * np.einsum("nii->n", blocks))[:, None, None] * np.eye(blocks.shape[1])

    diagonal, low = isotropic(stiffness.diagonal, damping), stiffness.low
    upper = isotropic(stiffness.upper, damping[low])
    return BlockMatrix(diagonal, low, stiffness.high, upper)


def _gathered(targets: Ints, size: int, picks: Ints, scales: Floats, table: Floats) -> Floats:
    """(size, d, d) for each target, the sum of its picks from the table, scaled."""
    rows, columns, values = (a.ravel() for a in np.broadcast_arrays(targets, picks, scales))
    matrix = sparse.coo_matrix((values, (rows, columns)), shape=(size, len(table)))
    return (matrix @ table.reshape(len(table), -1)).reshape(size, *table.shape[1:])
