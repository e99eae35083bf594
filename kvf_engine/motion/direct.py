"""Factorise a positive definite block matrix by banded Cholesky or SuperLU, whichever is faster."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
_ROUND_OFF = 2e-6  # on the diagonal: less fails in single precision; more slows the softest modes


@dataclass(frozen=True, eq=False)
class Ordering:
    """A numbering of the nodes that keeps the matrix close to its diagonal."""

    rank: Ints  # (n,)
    edges: tuple[Ints, Ints]  # the nodes of each block off the diagonal
    size: int  # of a block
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
            candidates.append(
                cls(
                    rank,
                    (matrix.low, matrix.high),
                    size,
                    bandwidth,
                    float(count * size * bandwidth**2),
                )
            )
        return min(candidates, key=lambda ordering: ordering.bandwidth)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """In band storage, of the diagonal blocks' lower triangles and of the other blocks."""
        first, width = self.size * self.rank, self.bandwidth
        # LAPACK keeps entry (i, j) with i ≥ j at j × width + i − j.
        i, j = np.tril_indices(self.size)
        diagonal = (first[:, None] + j) * width + i - j
        i, j = np.indices((self.size, self.size)).reshape(2, -1)
        rows, columns = first[self.edges[0], None] + i, first[self.edges[1], None] + j
        return diagonal, (np.minimum(rows, columns) * width + np.abs(rows - columns)).ravel()


def factorise(matrix: BlockMatrix, ordering: Ordering, roughly: bool = False) -> Solver:
    """A function from an (n, k) load to the (n, k) solution.

    `roughly` is for a step of an iteration, where single precision saves half of the time.
    """
    if roughly and ordering.bandwidth <= 2 * _WIDEST_BAND:
        with suppress(np.linalg.LinAlgError):
            return _banded(matrix.plus_diagonal(_ROUND_OFF * matrix.diagonal), ordering, np.float32)
    if ordering.bandwidth <= _WIDEST_BAND:
        return _banded(matrix, ordering, np.float64)
    solve = factorise_sparse(matrix.to_sparse())
    return lambda load: solve(load.ravel()).reshape(load.shape)


def factorise_sparse(matrix: sparse.spmatrix) -> Solver:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve


def _banded(matrix: BlockMatrix, ordering: Ordering, precision: type[np.floating[Any]]) -> Solver:
    count, size, _ = matrix.diagonal.shape
    (diagonal, others), width = ordering.places, ordering.bandwidth
    band = np.zeros(count * size * width, precision)
    i, j = np.tril_indices(size)
    band[diagonal], band[others] = matrix.diagonal[:, i, j], matrix.upper.astype(precision).ravel()
    factor = cholesky_banded(
        band.reshape(-1, width).T, overwrite_ab=True, lower=True, check_finite=False
    )

    def solve(load: Floats) -> Floats:
        scale = np.abs(load).max() or 1.0
        ordered = np.empty(load.shape, precision)
        ordered[ordering.rank] = load / scale
        solution = cho_solve_banded((factor, True), ordered.ravel(), check_finite=False)
        return scale * solution.reshape(load.shape)[ordering.rank].astype(float)

    return solve
