"""Ellipses that move rigidly, and what quadrature has to do with recovering their motion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import skfem

from kvf_engine.arrays import Floats
from kvf_engine.fem.assembly import assemble
from kvf_engine.fem.domain import as_domain
from kvf_engine.fem.prescribed import normal_motion
from kvf_engine.fem.saddle import solve_system
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.surface.formula import Formula
from kvf_engine.verify import meshes
from kvf_engine.verify.convergence import Errors, Yardstick, error_table, order
from kvf_engine.verify.plots import convergence_figure
from kvf_engine.verify.report import Cell, Check, Report, Table

EXACT = 1e-9


@dataclass(frozen=True)
class RigidCase:
    name: str
    phi: str
    t: float
    mesh: Callable[[int], skfem.Mesh]
    drift: tuple[float, float] = (0.0, 0.0)
    spin: float = 0.0

    def motion(self, points: Floats) -> tuple[Floats, Floats]:
        gradient = np.array([[0.0, -self.spin], [self.spin, 0.0]])
        return points @ gradient.T + self.drift, np.broadcast_to(gradient, (len(points), 2, 2))


ROTATING = RigidCase(
    "rotating",
    "1.3*(cos(t/10)*x - sin(t/10)*y)^2 + (sin(t/10)*x + cos(t/10)*y)^2 - 1",
    0.0,
    meshes.without_disc,
    spin=-0.1,
)
TRANSLATING = RigidCase(
    "translating",
    "(x - t)^2 + y^2/2 - 1",
    0.125,
    partial(meshes.without_square, outer=2.0, inner=0.5),
    drift=(1.0, 0.0),
)


def run(quick: bool) -> Report:
    rows: list[list[Cell]] = []
    worst = np.zeros(2)
    for case in (ROTATING, TRANSLATING):
        mesh = case.mesh(0 if quick else 1)
        for degree in (1, 2, 3):
            field = solve_velocity(mesh, case.phi, case.t, degree)
            error = Yardstick.on(field.basis.mesh, case.motion, 2 * degree).error(field)
            rows.append([case.name, degree, error, field.multiplier_norm])
            worst = np.maximum(worst, [error, field.multiplier_norm])
    velocity, multiplier = _quadrature_study(quick)
    matched = [error for label in ("2 and 2", "4 and 4") for error in velocity[label]]
    checks = [
        Check("largest error of u", worst[0], high=EXACT),
        Check("largest ‖λ‖₁", worst[1], high=EXACT),
        Check("largest error with one rule on both sides", np.max(matched), high=EXACT),
        Check("order with rules 1 and 2", order(velocity["1 and 2"]), 1.7, 2.3),
        Check("order with 4 and 6, at h = 1/8", order(velocity["4 and 6"][:3]), low=3.7),
    ]
    caption = (
        "‖u − uₕ‖₁ of the rotating ellipse, k = 1, by the orders of the rules for b and its load:"
    )
    tables = [
        Table("Recovering the motion:", ["Ellipse", "k", "‖u − uₕ‖₁", "‖λₕ‖₁"], rows),
        error_table(caption, velocity, with_orders=False),
    ]
    series = {r"$\|u - u_h\|_1$": velocity, r"$\|\lambda_h\|_1$": multiplier}
    figure = partial(convergence_figure, series, (2, 4, 6))
    return Report("Rigid motions", tables, checks, {"quadrature": figure})


def _quadrature_study(quick: bool) -> tuple[Errors, Errors]:
    """The errors of u and λ when the two sides of the constraint have rules of their own."""
    velocity: Errors = {}
    multiplier: Errors = {}
    prescription = partial(normal_motion, Formula(ROTATING.phi), t=ROTATING.t)
    for level in range(3 if quick else 5):
        domain = as_domain(ROTATING.mesh(level), 1)
        truth = Yardstick.on(domain.mesh, ROTATING.motion, 2)
        systems = {rule: assemble(domain, prescription, rule) for rule in (1, 2, 4, 6)}
        for left, right in ((1, 2), (2, 4), (4, 6), (2, 2), (4, 4)):
            field = solve_system(replace(systems[left], load=systems[right].load))
            velocity.setdefault(f"{left} and {right}", []).append(truth.error(field))
            multiplier.setdefault(f"{left} and {right}", []).append(field.multiplier_norm)
    return velocity, multiplier
