"""Conjugate gradients, preconditioned by block Jacobi and a direct solve on a coarser grid.

Jacobi's method hardly sees a smooth error, such as a slow spin of a whole drop. The coarse grid
holds every affine field, and removes those. It pays only where there is no last step to start from.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from kvf_engine.arrays import Floats, Ints, pair_keys, ranked
from kvf_engine.band.lattice import cut
from kvf_engine.motion.blocks import BlockMatrix
from kvf_engine.motion.direct import Solver, factorise_sparse

# Cells of the coarse grid. With finer ones, its solve costs more than the iterations that it saves.
_STRIDE, _MOST_COARSE_CELLS = 7, 100
_DROP = 64  # nodes: a body with fewer is as coarse as the coarse grid, and is left out of it
_MOST_ITERATIONS = 1000


def coarse_space(nodes: Floats, labels: Ints) -> sparse.csr_matrix:
    """(3 n, 3 k) trilinear interpolation to (n, 3) nodes, from a grid for each large body."""
    rows = np.flatnonzero(np.bincount(labels)[labels] > _DROP)
    stride = max(_STRIDE, (len(rows) / _MOST_COARSE_CELLS) ** (1 / 3))
    cubes, within = np.divmod(nodes[rows] + 0.5, stride)
    corners, within = cut(3).corners, within[:, None] / stride
    weights = np.where(corners, within, 1 - within).prod(axis=2)
    keys = labels[rows, None]
    for axis in (cubes.astype(np.int64)[:, None] + corners).transpose(2, 0, 1):
        keys = ranked(pair_keys(keys, axis, int(axis.max(initial=0)) + 1))[1]
    shape = len(nodes), int(keys.max(initial=0)) + 1
    scalar = sparse.csr_matrix((weights.ravel(), (rows.repeat(8), keys.ravel())), shape)
    return sparse.kron(scalar, sparse.identity(3), format="csr")


def solve(
    matrix: BlockMatrix,
    penalty: sparse.csr_matrix,
    load: Floats,
    prolong: sparse.csr_matrix | None,
    tolerance: float,
) -> Floats:
    """(n, 3) u with (matrix + penaltyᵀ penalty) u = load.

    Products are in single precision, which is quicker, and is enough for a correction.
    """
    scale, count = np.abs(load).max(), len(load)
    if scale == 0:
        return load
    squares = np.bincount(penalty.indices, penalty.data**2, load.size).reshape(-1, 3)
    blocks = np.linalg.inv(matrix.diagonal + squares[:, :, None] * np.eye(3))
    jacobi = _single(sparse.bsr_matrix((blocks, np.arange(count), np.arange(count + 1))))
    whole = matrix.to_sparse().tocsr()
    rows, gather, spread = map(_single, (whole, penalty, penalty.T))
    smoothed = _coarse_solver(whole, penalty, prolong) if prolong is not None else None

    def times(u: Floats) -> Floats:
        return rows @ u + spread @ (gather @ u)

    def precondition(residual: Floats) -> Floats:
        return jacobi @ residual + smoothed(residual) if smoothed else jacobi @ residual

    solution, _ = cg(
        LinearOperator(rows.shape, times, dtype=np.float32),
        (load.ravel() / scale).astype(np.float32),
        rtol=tolerance,
        maxiter=_MOST_ITERATIONS,
        M=LinearOperator(rows.shape, precondition, dtype=np.float32),
    )
    return scale * solution.reshape(-1, 3).astype(float)


def _coarse_solver(
    matrix: sparse.csr_matrix, penalty: sparse.csr_matrix, prolong: sparse.csr_matrix
) -> Solver:
    restrict, narrowed = prolong.T.tocsr(), penalty @ prolong
    coarse = restrict @ (matrix @ prolong) + narrowed.T @ narrowed
    # Some motions cost nothing, such as a sphere's spin. This keeps them where they are.
    factor = factorise_sparse(coarse + sparse.diags(1e-6 * coarse.diagonal() + 1e-9))
    return lambda residual: (prolong @ factor(restrict @ residual)).astype(np.float32)


def _single(matrix: sparse.spmatrix) -> sparse.csr_matrix:
    rows = matrix.tocsr()
    return sparse.csr_matrix((rows.data.astype(np.float32), rows.indices, rows.indptr), rows.shape)
