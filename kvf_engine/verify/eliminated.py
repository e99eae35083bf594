"""The order of the tracker's fast formulation, which holds the constraint at the nodes."""

from functools import partial

import numpy as np
import skfem

from kvf_engine.arrays import Floats
from kvf_engine.fem.domain import as_domain
from kvf_engine.fem.function import MeshFunction, Space
from kvf_engine.fem.general import general_data
from kvf_engine.fem.prescribed import Prescription, normal_motion
from kvf_engine.motion.strain.eliminated import solve_eliminated
from kvf_engine.surface.formula import Formula
from kvf_engine.verify import ellipse, meshes, synthetic
from kvf_engine.verify.convergence import Errors, Yardstick, error_table, has_order
from kvf_engine.verify.report import Check, Report
from kvf_engine.verify.rigid import ROTATING, TRANSLATING


def run(quick: bool) -> Report:
    levels = ellipse.levels(quick)
    errors: Errors = {"synthetic": [_synthetic_error(level) for level in levels]}
    for hole, mesh in ellipse.MESHES.items():
        truth = ellipse.reference(hole, quick).velocity
        data = _level_set_data(ellipse.PHI, 0.0)
        errors[f"{hole} removed"] = [truth.error(_solve(mesh(level), data)) for level in levels]
    checks = [has_order(f"u, {label}", series, 1) for label, series in errors.items()]
    for case in (ROTATING, TRANSLATING):
        field = _solve(case.mesh(1), _level_set_data(case.phi, case.t))
        error = np.abs(field.values - case.motion(field.nodes)[0]).max()
        checks.append(Check(f"{case.name} ellipse: largest error", error, high=1e-5))
    table = error_table("‖u − uₕ‖₁ with linear elements, on the meshes above:", errors)
    return Report("The fast formulation", [table], checks)


def _synthetic_error(level: int) -> float:
    mesh = meshes.box(level)
    data = partial(general_data, synthetic.ALONG, synthetic.SPEED, t=0.0, length=1.0)
    return Yardstick.on(mesh, synthetic.solution, 4).error(_solve(mesh, data))


def _level_set_data(phi: str, t: float) -> Prescription:
    return partial(normal_motion, Formula(phi), t=t)


def _solve(mesh: skfem.Mesh, prescription: Prescription) -> MeshFunction:
    domain = as_domain(mesh, 1)
    nodes: Floats = domain.mesh.p.T
    data = prescription(nodes)
    velocity, _ = solve_eliminated(nodes, domain.mesh.t.T, data.direction, data.speed)
    return MeshFunction(Space(skfem.Basis(domain.mesh, domain.element)), velocity)
