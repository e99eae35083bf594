"""The kernel: the rigid motions that the constraint cannot see, for each part of the domain."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.fem.assembly import System
from kvf_engine.fem.rigid import rigid_motions, rigid_visibility

# A motion w is in the kernel if ‖w · ẑ‖ is below this share of ‖w‖. Differenced normals give
# about 1e-10 for a true symmetry; a cross-section that is 2 % out of round gives 1e-2.
KERNEL_TOLERANCE = 1e-5
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class PartKernel:
    """The kernel motions of one part, which vanish on all others."""

    nodes: Ints  # (n,)
    motions: Floats  # (r, n, d) orthonormal in H¹

    def pins(self) -> Ints:
        """r velocity unknowns that no kernel motion leaves all at rest, as far apart as may be."""
        count, _, dimension = self.motions.shape
        pivots = qr(self.motions.reshape(count, -1), mode="r", pivoting=True)[1][:count]
        return self.nodes[pivots // dimension] * dimension + pivots % dimension


def rigid_kernel(system: System, tolerance: float = KERNEL_TOLERANCE) -> list[PartKernel]:
    """The kernel of each part that has one."""
    parts = system.domain.parts
    groups = np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts))[:-1])
    kernels = [_part_kernel(system, cells, tolerance) for cells in groups]
    return [kernel for kernel in kernels if len(kernel.motions)]


def gauged(system: System, kernels: list[PartKernel], velocity: Floats) -> Floats:
    """The (N, d) velocity plus the kernel motion that makes u − z ẑ H¹-orthogonal to the kernel."""
    excess = system.gram @ velocity - system.gauge_load
    result = velocity.copy()
    for kernel in kernels:
        amounts = np.tensordot(kernel.motions, excess[kernel.nodes], axes=2)
        result[kernel.nodes] -= np.tensordot(amounts, kernel.motions, axes=1)
    return result


def _part_kernel(system: System, cells: Ints, tolerance: float) -> PartKernel:
    """The test is on w · ẑ itself, since b also holds ∇ẑ, which is far noisier."""
    dimension = system.domain.dimension
    nodes = np.unique(system.basis.element_dofs[:, cells])
    positions = system.basis.doflocs.T[nodes]
    centre = positions.mean(axis=0)
    radius = norm(positions - centre).max()
    sampled = rigid_motions((system.points[cells].reshape(-1, dimension) - centre) / radius)
    sampled *= np.sqrt(system.weights[cells]).reshape(-1, 1, 1)
    along = np.einsum("ni,nir->nr", system.directions[cells].reshape(-1, dimension), sampled)
    whole = sampled.reshape(-1, sampled.shape[-1])
    visibility, coefficients = rigid_visibility(whole.T @ whole, along.T @ along)
    motions = np.moveaxis(rigid_motions((positions - centre) / radius) @ coefficients, -1, 0)
    sliding = visibility < tolerance
    motions = np.concatenate([motions[sliding], _unresolved(system, nodes, motions[~sliding])])
    return PartKernel(nodes, _orthonormal(system, nodes, motions))


def _unresolved(system: System, nodes: Ints, motions: Floats) -> Floats:
    """The combinations of (r, n, d) motions that b misses on a part with too few multipliers."""
    if len(motions) == 0:
        return motions
    dimension = motions.shape[-1]
    rows = system.constraint[nodes][:, (nodes[:, None] * dimension + np.arange(dimension)).ravel()]
    response = rows @ motions.reshape(len(motions), -1).T
    _, strengths, combinations = np.linalg.svd(np.linalg.qr(response, mode="r"))
    rank = np.count_nonzero(strengths > _ROUND_OFF * strengths[0])
    return np.tensordot(combinations[rank:], motions, axes=1)


def _orthonormal(system: System, nodes: Ints, motions: Floats) -> Floats:
    if len(motions) == 0:
        return motions
    gram = system.gram[nodes][:, nodes]
    products = np.einsum("rnd,snd->rs", motions, np.array([gram @ w for w in motions]))
    flat = motions.reshape(len(motions), -1)
    return solve_triangular(np.linalg.cholesky(products), flat, lower=True).reshape(motions.shape)
