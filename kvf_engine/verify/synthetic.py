"""The paper's manufactured solution: a constant direction, and F = cos."""

from functools import partial

import numpy as np

from kvf_engine.arrays import Floats, dot
from kvf_engine.fem.field import VelocityField
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.verify import meshes
from kvf_engine.verify.convergence import Errors, Yardstick, error_table, has_order
from kvf_engine.verify.plots import convergence_figure
from kvf_engine.verify.report import Check, Report

ALONG = np.array([1.0, 2.0]) / np.sqrt(5)
ACROSS = np.array([-2.0, 1.0]) / np.sqrt(5)
SPEED = "-(y - 2*x)/sqrt(5) * sin((x + 2*y)/sqrt(5))"
# The mean of cos(ẑ · x) over the box.
_MEAN = np.prod(np.sinc(ALONG * meshes.HALF_WIDTH / np.pi))


def solution(points: Floats) -> tuple[Floats, Floats]:
    """u = r F′(s) ẑ − F(s) ẑ⊥ with s = ẑ · x and r = ẑ⊥ · x, and its gradient."""
    s, r = points @ ALONG, points @ ACROSS
    values = np.outer(-r * np.sin(s), ALONG) - np.outer(np.cos(s) - _MEAN, ACROSS)
    stretch = np.multiply.outer(-r * np.cos(s), np.outer(ALONG, ALONG))
    spin = np.multiply.outer(np.sin(s), np.outer(ACROSS, ALONG) - np.outer(ALONG, ACROSS))
    return values, stretch + spin


def run(quick: bool) -> Report:
    errors: Errors = {f"k = {degree}": [] for degree in (1, 2, 3)}
    drifts, dimensions = [], []
    for level in range(3 if quick else 4):
        mesh = meshes.box(level)
        truth = Yardstick.on(mesh, solution, 8)
        for degree, series in enumerate(errors.values(), start=1):
            field = solve_velocity(mesh, degree=degree, direction=ALONG, speed=SPEED)
            series.append(truth.error(field))
            drifts.append(_drift(field, truth))
            dimensions.append(len(field.kernel))
    checks = [has_order(f"u, k = {k}", errors[f"k = {k}"], k) for k in (1, 2, 3)]
    checks += [
        Check("dimension of the kernel", max(dimensions, key=lambda n: abs(n - 1)), 1, 1),
        Check("gauge: mean of u · ẑ⊥", max(drifts), high=1e-12),
    ]
    figure = partial(convergence_figure, {r"$\|u - u_h\|_1$": errors}, (1, 2, 3))
    table = error_table("‖u − uₕ‖₁ against the exact solution:", errors)
    return Report("Synthetic example", [table], checks, {"synthetic": figure})


def _drift(field: VelocityField, truth: Yardstick) -> float:
    """The kernel is spanned by the constant ẑ⊥, so the gauge says that this mean is 0."""
    return abs(float(np.average(dot(field(truth.points), ACROSS), weights=truth.weights)))
