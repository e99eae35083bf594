"""The constants of the paper's analysis, computed on the deforming ellipse without its disc."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix, identity, kron
from scipy.sparse.linalg import LinearOperator, eigsh

from kvf_engine.arrays import Floats
from kvf_engine.fem.assembly import System, assemble
from kvf_engine.fem.domain import as_domain
from kvf_engine.fem.factor import SaddleFactor
from kvf_engine.fem.kernel import gauged, rigid_kernel
from kvf_engine.fem.prescribed import Prescription, normal_motion
from kvf_engine.fem.saddle import solve_system
from kvf_engine.surface.formula import Formula
from kvf_engine.verify import meshes
from kvf_engine.verify.ellipse import PHI
from kvf_engine.verify.report import Cell, Check, Report, Table


def run(quick: bool) -> Report:
    prescription = partial(normal_motion, Formula(PHI), t=0.0)
    rows: list[list[Cell]] = []
    checks, ratios = [], []
    for degree, levels in {1: 3 if quick else 4, 2: 2 if quick else 3}.items():
        constants = []
        for level in range(levels):
            system = assemble(
                as_domain(meshes.without_disc(level), degree), prescription, 2 * degree
            )
            constants.append((inf_sup(system), ellipticity(system)))
            lower, middle, upper = _bounds(system, prescription)
            ratios.append((middle / lower, upper / middle))
            size = f"1/{1 / meshes.cell_size(level):g}"
            rows.append([degree, size, *(f"{c:.4f}" for c in constants[-1]), lower, middle, upper])
        for name, change in zip("βγ", np.divide(constants[-1], constants[-2]), strict=True):
            checks.append(Check(f"{name} over its value at 2h, k = {degree}", change, low=0.9))
    least = np.min(ratios, axis=0)
    checks += [
        Check("‖λ‖₁ over its lower bound", least[0], low=1),
        Check("upper bound over ‖λ‖₁", least[1], low=1),
    ]
    header = ["k", "h", "Inf-sup β", "Ellipticity γ", "a(u, u) / (c ‖u‖₁)", "‖λ‖₁", "2c √a(u, u)"]
    table = Table("The deforming ellipse with the disc removed:", header, rows)
    return Report("Stability and the bounds on λ", [table], checks)


def inf_sup(system: System) -> float:
    """β = inf over λ of sup over v of b(λ, v) / (‖λ‖₁ ‖v‖₁)."""
    factor = SaddleFactor(replace(system, strain=_vector_gram(system)), [])
    no_force = np.zeros_like(system.gauge_load)
    return _least_eigenvalue(lambda load: -factor.solve(no_force, load)[1], system.gram) ** 0.5


def ellipticity(system: System) -> float:
    """γ = the least a(v, v) / ‖v‖₁² over the v with b(·, v) = 0, orthogonal to the kernel."""
    kernels = rigid_kernel(system)
    factor = SaddleFactor(system, kernels)
    at_rest = replace(system, gauge_load=np.zeros_like(system.gauge_load))

    def respond(flat: Floats) -> Floats:
        force = flat.reshape(system.gauge_load.shape).copy()
        for kernel in kernels:
            gram = system.gram[kernel.nodes][:, kernel.nodes]
            amounts = np.tensordot(kernel.motions, force[kernel.nodes], axes=2)
            force[kernel.nodes] -= gram @ np.tensordot(amounts, kernel.motions, axes=1)
        velocity = factor.solve(force, np.zeros_like(system.load))[0]
        return gauged(at_rest, kernels, velocity).ravel()

    return _least_eigenvalue(respond, _vector_gram(system))


def _bounds(system: System, prescription: Prescription) -> tuple[float, float, float]:
    """‖λ‖₁ between the paper's two bounds.

    With g = max |∇ẑ|, the product rule gives ‖v · ẑ‖₁ ≤ c ‖v‖₁ for c = (g + √(g² + 4)) / 2.
    """
    gradients = prescription(system.points.reshape(-1, system.domain.dimension)).direction_gradient
    turning = np.linalg.norm(gradients, axis=(1, 2)).max()
    continuity = (turning + np.hypot(turning, 2)) / 2
    field = solve_system(system)
    size = np.sqrt(np.sum(field.values * (system.gram @ field.values)))
    lower, upper = field.energy / (continuity * size), 2 * continuity * np.sqrt(field.energy)
    return lower, field.multiplier_norm, upper


def _vector_gram(system: System) -> csr_matrix:
    return kron(system.gram, identity(system.domain.dimension), "csr")


def _least_eigenvalue(solve: Callable[[Floats], Floats], gram: csr_matrix) -> float:
    """Of the operator that `solve` inverts, relative to `gram`, by shift-invert Lanczos."""
    inverse = LinearOperator(gram.shape, solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(gram.shape[0])
    return float(eigsh(inverse, 1, gram, sigma=0, OPinv=inverse, v0=start, tol=1e-4)[0][0])
