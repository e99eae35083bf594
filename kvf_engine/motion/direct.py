"""Factorise a positive definite block matrix by banded Cholesky or SuperLU, whichever is faster."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from kvf_engine.arrays import Floats, Ints
from kvf_engine.motion.blocks import BlockMatrix

Solver = Callable[[Floats], Floats]

# Dense band arithmetic is so much quicker per operation that it wins up to this half-width.
_WIDEST_BAND = 700


@dataclass(frozen=True, eq=False)
class Ordering:
    """A numbering of the nodes that keeps the matrix close to its diagonal."""

    rank: Ints  # (n,)
    bandwidth: int  # in unknowns
    operations: float  # of a banded factorisation

    @classmethod
    def of(cls, matrix: BlockMatrix, nodes: Floats) -> "Ordering":
        """The better of Cuthill and McKee's, and a sweep along the (n, d) nodes' longest axis."""
        count, size, _ = matrix.diagonal.shape
        axis = np.linalg.eigh(np.cov(nodes.T))[1][:, -1]
        candidates = []
        for order in (
            reverse_cuthill_mckee(matrix.graph, symmetric_mode=True),
            np.argsort(nodes @ axis),
        ):
            rank = np.empty(count, dtype=np.int64)
            rank[order] = np.arange(count)
            bandwidth = size * (1 + int(np.abs(rank[matrix.low] - rank[matrix.high]).max()))
            candidates.append(cls(rank, bandwidth, float(count * size * bandwidth**2)))
        return min(candidates, key=lambda ordering: ordering.bandwidth)


def factorise(matrix: BlockMatrix, ordering: Ordering) -> Solver:
    """A function from an (n, k) load to the (n, k) solution."""
    if ordering.bandwidth <= _WIDEST_BAND:
        return _banded(matrix, ordering)
    solve = factorise_sparse(matrix.to_sparse())
    return lambda load: solve(load.ravel()).reshape(load.shape)


def factorise_sparse(matrix: sparse.spmatrix) -> Solver:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve


def _banded(matrix: BlockMatrix, ordering: Ordering) -> Solver:
    count, size, _ = matrix.diagonal.shape
    first, width = size * ordering.rank, ordering.bandwidth
    band = np.zeros(count * size * width)
    # LAPACK keeps entry (i, j) with i ≥ j at j × width + i − j.
    i, j = np.tril_indices(size)
    band[(first[:, None] + j) * width + i - j] = matrix.diagonal[:, i, j]
    i, j = np.indices((size, size)).reshape(2, -1)
    rows, columns = first[matrix.low, None] + i, first[matrix.high, None] + j
    places = np.minimum(rows, columns) * width + np.abs(rows - columns)
    band[places] = matrix.upper.reshape(len(places), -1)
    factor = cholesky_banded(
        band.reshape(-1, width).T, overwrite_ab=True, lower=True, check_finite=False
    )

    def solve(load: Floats) -> Floats:
        ordered = np.empty_like(load)
        ordered[ordering.rank] = load
        solution = cho_solve_banded((factor, True), ordered.ravel(), check_finite=False)
        return solution.reshape(load.shape)[ordering.rank]

    return solve
