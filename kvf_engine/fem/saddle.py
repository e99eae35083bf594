"""The paper's discrete saddle point problem, solved as it is written."""

import numpy as np
import skfem

from kvf_engine.arrays import Floats
from kvf_engine.fem.assembly import System, assemble
from kvf_engine.fem.domain import as_domain
from kvf_engine.fem.factor import SaddleFactor
from kvf_engine.fem.field import VelocityField
from kvf_engine.fem.function import MeshFunction, Space
from kvf_engine.fem.kernel import KERNEL_TOLERANCE, gauged, rigid_kernel
from kvf_engine.fem.prescribed import Prescription
from kvf_engine.fem.rigid import rigid_motions


def solve_saddle(
    mesh: skfem.Mesh,
    prescription: Prescription,
    degree: int = 1,
    kernel_tolerance: float = KERNEL_TOLERANCE,
) -> VelocityField:
    """The velocity of least strain with u · ẑ = z, with the paper's quadrature. It never warns."""
    system = assemble(as_domain(mesh, degree), prescription, 2 * degree)
    return solve_system(system, kernel_tolerance)


def solve_system(system: System, kernel_tolerance: float = KERNEL_TOLERANCE) -> VelocityField:
    kernels = rigid_kernel(system, kernel_tolerance)
    no_force = np.zeros_like(system.gauge_load)
    velocity, multiplier = SaddleFactor(system, kernels).solve(no_force, system.load)
    velocity = gauged(system, kernels, velocity)
    space = Space(system.basis)
    return VelocityField(
        space,
        velocity,
        multiplier=MeshFunction(space, multiplier),
        energy=_energy(system, velocity),
        multiplier_norm=float(np.sqrt(multiplier @ (system.gram @ multiplier))),
        _kernels=kernels,
    )


def _energy(system: System, velocity: Floats) -> float:
    """a(u, u). The nearest rigid motion comes off first: it would add nothing but round-off."""
    nodes = system.basis.doflocs.T
    rigid = rigid_motions(nodes - nodes.mean(axis=0)).reshape(velocity.size, -1)
    rest = velocity.ravel() - rigid @ np.linalg.lstsq(rigid, velocity.ravel(), rcond=None)[0]
    return max(0.0, float(rest @ (system.strain @ rest)))
