"""A sparse direct solver for the saddle point matrix."""

import numpy as np
from scipy.sparse import bmat, diags
from scipy.sparse.linalg import splu

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.fem.assembly import System
from kvf_engine.fem.kernel import PartKernel

# Row exchanges undo the ordering, so they are kept for pivots that are really small.
_PIVOTING = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}


class SaddleFactor:
    """The LU factors of [[a, bᵀ], [b, 0]], with one velocity held at 0 for each kernel motion."""

    def __init__(self, system: System, kernels: list[PartKernel]) -> None:
        matrix = bmat([[system.strain, system.constraint.T], [system.constraint, None]], "csr")
        order = _elimination_order(system)
        unused = np.flatnonzero(abs(matrix).sum(axis=1) == 0)
        held = np.concatenate([unused, *(kernel.pins() for kernel in kernels)])
        self._free = order[~np.isin(order, held)]
        self._scale = _equilibration(system)[self._free]
        scale = diags(self._scale)
        self._matrix = (scale @ matrix[self._free][:, self._free] @ scale).tocsc()
        try:
            self._factors = splu(self._matrix, permc_spec="NATURAL", **_PIVOTING)
        except RuntimeError as error:
            raise InputError(
                "The saddle point system is singular: the mesh is too coarse for the way the "
                "normals turn. Use smaller cells."
            ) from error

    def solve(self, force: Floats, load: Floats) -> tuple[Floats, Floats]:
        """u (N, d) and λ (N,) with a u + bᵀ λ = `force` (N, d) and b u = `load` (N,)."""
        right = np.concatenate([force.ravel(), load])[self._free] * self._scale
        scaled = self._factors.solve(right)
        # One step of refinement wins back what the weak pivoting lost.
        scaled += self._factors.solve(right - self._matrix @ scaled)
        solution = np.zeros(force.size + load.size)
        solution[self._free] = scaled * self._scale
        return solution[: force.size].reshape(force.shape), solution[force.size :]


def _elimination_order(system: System) -> Ints:
    """Node by node in minimum degree order, each node's velocity before its multiplier.

    The multiplier's zero on the diagonal has then been filled in by the time it is the pivot.
    """
    count, dimension = system.gauge_load.shape
    nodes = np.argsort(splu(system.gram.tocsc(), permc_spec="MMD_AT_PLUS_A", **_PIVOTING).perm_c)
    velocities = nodes[:, None] * dimension + np.arange(dimension)
    return np.column_stack([velocities, count * dimension + nodes]).ravel()


def _equilibration(system: System) -> Floats:
    """Scales that make both blocks of order 1, whatever the unit of length and the grading."""
    dimension = system.domain.dimension
    stiffness = np.sqrt(system.strain.diagonal().reshape(-1, dimension).mean(axis=1))
    return np.concatenate([np.repeat(1 / stiffness, dimension), stiffness / system.gram.diagonal()])
