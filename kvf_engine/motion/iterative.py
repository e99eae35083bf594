"""Conjugate gradients with a two-level aggregation preconditioner, for large bands.

Strain energy is blind to whatever moves a patch of nodes rigidly, so those are the errors that
Jacobi's method cannot see. A direct solve for one rigid motion per patch removes them, and the
number of iterations then hardly grows with the band.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from kvf_engine.arrays import Floats, Ints, linked_groups
from kvf_engine.motion.blocks import BlockMatrix
from kvf_engine.motion.direct import factorise_sparse

# Smaller patches halve the iterations, until their own direct solve costs more than that saves.
_PATCH_CELLS, _LARGE_PATCH_CELLS, _LARGE = 3, 4, 50_000
_TOLERANCE = 1e-7  # looser leaves a faint roll undecided; tighter only costs iterations
_MOST_ITERATIONS = 400  # fewer give up on sound systems; more delay the direct solve of bad ones


def solve_iteratively(
    matrix: BlockMatrix, load: Floats, nodes: Floats, frames: Floats
) -> Floats | None:
    """The (n, k) solution along (n, k, 3) `frames` at `nodes`, or None if it is not reached."""
    operator = matrix.to_sparse()
    count = len(nodes)
    jacobi = sparse.bsr_matrix(
        (np.linalg.inv(matrix.diagonal), np.arange(count), np.arange(count + 1))
    ).tocsr()
    prolong = _coarse_space(matrix, nodes, frames)
    coarse = (prolong.T @ (operator @ prolong)).tocsc()
    # A patch of a node or two has fewer unknowns than rigid motions.
    coarse_solve = factorise_sparse(coarse + sparse.diags(1e-10 * coarse.diagonal() + 1e-14))
    operator, prolong = operator.tocsr(), prolong.tocsr()
    restrict = prolong.T.tocsr()

    def precondition(residual: Floats) -> Floats:
        return jacobi @ residual + prolong @ coarse_solve(restrict @ residual)

    solution, status = cg(
        operator,
        load.ravel(),
        rtol=_TOLERANCE,
        maxiter=_MOST_ITERATIONS,
        M=LinearOperator(operator.shape, precondition, dtype=float),
    )
    return solution.reshape(load.shape) if status == 0 else None


def _coarse_space(matrix: BlockMatrix, nodes: Floats, frames: Floats) -> sparse.bsr_matrix:
    """For each patch, the three rigid motions that the unknowns can best express."""
    patch = _patches(matrix, nodes)
    count = len(nodes)
    members = sparse.csr_matrix((np.ones(count), (patch, np.arange(count))))
    centres = members @ nodes / np.bincount(patch)[:, None]
    turning = np.cross((nodes - centres[patch])[:, None], frames)
    modes = np.concatenate([frames, turning], axis=2)
    gram = members @ (modes.transpose(0, 2, 1) @ modes).reshape(count, -1)
    strongest = np.linalg.eigh(gram.reshape(-1, 6, 6))[1][:, :, -3:]
    return sparse.bsr_matrix((modes @ strongest[patch], patch, np.arange(count + 1)))


def _patches(matrix: BlockMatrix, nodes: Floats) -> Ints:
    """(n,) the connected pieces that a coarse grid cuts the mesh into."""
    edge_length = np.median(np.abs(nodes[matrix.low] - nodes[matrix.high]).max(axis=1))
    cells = _PATCH_CELLS if len(nodes) < _LARGE else _LARGE_PATCH_CELLS
    boxes = np.floor(nodes / (cells * edge_length) + 0.01)
    within = (boxes[matrix.low] == boxes[matrix.high]).all(axis=1)
    return linked_groups(matrix.low[within], matrix.high[within], len(nodes))
