"""A symmetric block-sparse matrix, with one block for each node and each edge of a mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    diagonal: Floats  # (n, k, k)
    low: Ints  # (e,) block row
    high: Ints  # (e,) block column, above the diagonal
    upper: Floats  # (e, k, k)

    def in_frames(self, frames: Floats) -> "BlockMatrix":
        """The matrix for unknowns along each node's own (n, k, d) directions."""
        across = np.ascontiguousarray(frames.transpose(0, 2, 1))
        upper = frames.take(self.low, axis=0) @ self.upper @ across.take(self.high, axis=0)
        return BlockMatrix(frames @ self.diagonal @ across, self.low, self.high, upper)

    def __add__(self, other: "BlockMatrix") -> "BlockMatrix":
        """The sum with a matrix on the same mesh."""
        return BlockMatrix(
            self.diagonal + other.diagonal, self.low, self.high, self.upper + other.upper
        )

    def plus_diagonal(self, blocks: Floats) -> "BlockMatrix":
        return BlockMatrix(self.diagonal + blocks, self.low, self.high, self.upper)

    def times(self, vectors: Floats) -> Floats:
        """The product with (n, k) values at the nodes."""
        product = np.einsum("nij,nj->ni", self.diagonal, vectors)
        to_low = np.einsum("eij,ej->ie", self.upper, vectors[self.high])
        to_high = np.einsum("eij,ei->je", self.upper, vectors[self.low])
        for axis in range(vectors.shape[1]):
            product[:, axis] += np.bincount(self.low, to_low[axis], len(vectors))
            product[:, axis] += np.bincount(self.high, to_high[axis], len(vectors))
        return product

    @cached_property
    def graph(self) -> sparse.csr_matrix:
        """The (n, n) pattern, whose entries number the blocks: diagonal, upper, then lower."""
        nodes = np.arange(len(self.diagonal))
        rows = np.concatenate([nodes, self.low, self.high])
        columns = np.concatenate([nodes, self.high, self.low])
        return sparse.csr_matrix((np.arange(len(rows)), (rows, columns)))

    def to_sparse(self) -> sparse.bsr_matrix:
        graph = self.graph
        blocks = np.concatenate([self.diagonal, self.upper, self.upper.transpose(0, 2, 1)])
        return sparse.bsr_matrix((blocks[graph.data], graph.indices, graph.indptr))
