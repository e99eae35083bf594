"""The deforming ellipse at t = 0, with a disc or a square cut out around its critical point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import skfem
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from kvf_engine.arrays import Floats, norm, unit
from kvf_engine.fem.field import VelocityField
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.verify import meshes
from kvf_engine.verify.convergence import Errors, Yardstick, error_table, has_order, order, sampled
from kvf_engine.verify.plots import convergence_figure, panels
from kvf_engine.verify.report import Check, Report, Table

PHI = "t*((0.95^2 + x^2 + y^2)^3 - 8*0.95^2*x^2 - 0.96^4) + (1 - t)*(1.3*x^2 + y^2 - 1)"

_ANGLES = np.linspace(0, np.pi / 2, 5)
PROBES = np.column_stack([np.cos(_ANGLES) / np.sqrt(1.3), np.sin(_ANGLES)])
_CORNERS = meshes.SQUARE_HALF_WIDTH * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


@dataclass(frozen=True)
class Peer:
    """The same problem solved by NGSolve with k = 3 and h = 0.03."""

    energy: float
    multiplier_norm: float
    velocity: tuple[complex, ...]  # at `PROBES`, as x + iy

    def velocity_gap(self, field: VelocityField) -> float:
        return float(np.abs(field(PROBES) @ [1, 1j] - self.velocity).max())


PEERS = {
    "disc": Peer(
        3007.83, 103.707, (0.7592, 0.4488 - 0.4138j, -0.2188 - 1.2223j, -0.5281 - 2.3824j, -3.0184j)
    ),
    "square": Peer(
        2923.11, 102.047, (0.7592, 0.4558 - 0.4331j, -0.1990 - 1.2449j, -0.5096 - 2.3911j, -3.0184j)
    ),
}
MESHES: dict[str, Callable[[int], skfem.Mesh]] = {
    "disc": meshes.without_disc,
    "square": meshes.without_square,
}


@dataclass(frozen=True)
class Reference:
    """A cubic solution that stands in for the exact one."""

    field: VelocityField
    velocity: Yardstick
    multiplier: Yardstick


def levels(quick: bool) -> range:
    return range(3 if quick else 5)


@cache
def reference(hole: str, quick: bool) -> Reference:
    """Graded into the corners: on an even mesh its own error there would inflate the orders."""
    mesh = MESHES[hole](2 if quick else 3)
    if hole == "square":
        mesh = meshes.graded(mesh, _CORNERS, 8 if quick else 12)
    field = solve_velocity(mesh, PHI, 0.0, 3)
    # Errors are integrated on cells no larger than those that they belong to.
    cells = mesh if quick else mesh.refined() if hole == "square" else MESHES[hole](4)
    truths = (partial(sampled, field), partial(sampled, field.multiplier))
    return Reference(field, *(Yardstick.on(cells, truth, 6 if quick else 4) for truth in truths))


def run_disc(quick: bool) -> Report:
    velocity, multiplier, _ = _study("disc", (1, 2), quick)
    checks = [
        has_order(f"{name}, k = {k}", errors[f"k = {k}"], k)
        for name, errors in (("u", velocity), ("λ", multiplier))
        for k in (1, 2)
    ]
    table, agreement = _against_peer("disc", quick)
    return Report(
        "Deforming ellipse, disc removed",
        [_table(velocity, multiplier), table],
        checks + agreement,
        {"disc": partial(_figure, velocity, multiplier, (1, 2))},
    )


def run_square(quick: bool) -> Report:
    velocity, multiplier, finest = _study("square", (1, 2, 3), quick)
    exponent = corner_exponent()
    checks = [
        Check(f"order of {name}, k = 3", order(errors["k = 3"]), exponent - 0.05, 0.8)
        for name, errors in (("u", velocity), ("λ", multiplier))
    ]
    table, agreement = _against_peer("square", quick)
    figures: dict[str, Callable[[], Figure]] = {
        "square": partial(_figure, velocity, multiplier, (1, exponent)),
        "corners": partial(_pointwise_figure, finest, reference("square", quick).field),
    }
    tables = [_table(velocity, multiplier), table]
    return Report("Deforming ellipse, square removed", tables, checks + agreement, figures)


def corner_exponent() -> float:
    """The power of the distance with which u leaves a corner of the hole.

    For u = s τ along the level sets the energy's leading part is 2 (∂ₙs)² + 4 (∂τs)². Shrinking
    τ by √2 makes that a Laplacian, and opens the corner from 270° to ω; the exponent is π / ω.
    """
    normal = unit(np.array([1.3, 1.0]))
    hole = sum(np.arctan(a / b / np.sqrt(2)) for a, b in (normal, normal[::-1]))
    return float(np.pi / (2 * np.pi - hole))


def _study(
    hole: str, degrees: tuple[int, ...], quick: bool
) -> tuple[Errors, Errors, VelocityField]:
    """The errors of u and of λ, and the last solution."""
    truth = reference(hole, quick)
    velocity: Errors = {}
    multiplier: Errors = {}
    for degree in degrees:
        for level in levels(quick)[:4] if degree == 3 else levels(quick):
            field = solve_velocity(MESHES[hole](level), PHI, 0.0, degree)
            label = f"k = {degree}"
            velocity.setdefault(label, []).append(truth.velocity.error(field))
            multiplier.setdefault(label, []).append(truth.multiplier.error(field.multiplier))
    return velocity, multiplier, field


def _table(velocity: Errors, multiplier: Errors) -> Table:
    both = {f"u, {k}": v for k, v in velocity.items()}
    both |= {f"λ, {k}": v for k, v in multiplier.items()}
    return error_table("H¹ errors against the reference solution:", both)


def _against_peer(hole: str, quick: bool) -> tuple[Table, list[Check]]:
    field, peer = reference(hole, quick).field, PEERS[hole]
    rows = [
        ["a(u, u)", f"{field.energy:.2f}", f"{peer.energy:.2f}"],
        ["‖λ‖₁", f"{field.multiplier_norm:.3f}", f"{peer.multiplier_norm:.3f}"],
    ]
    checks = [
        Check("relative gap to NGSolve's energy", abs(field.energy / peer.energy - 1), high=5e-3),
        Check("largest gap to NGSolve's velocities", peer.velocity_gap(field), high=2e-3),
    ]
    return Table("The reference solution beside NGSolve's:", ["", "Ours", "NGSolve"], rows), checks


def _figure(velocity: Errors, multiplier: Errors, slopes: tuple[float, ...]) -> Figure:
    series = {r"$\|u - u_h\|_1$": velocity, r"$\|\lambda - \lambda_h\|_1$": multiplier}
    return convergence_figure(series, slopes)


def _pointwise_figure(field: VelocityField, truth: VelocityField) -> Figure:
    mesh = field.basis.mesh
    points = mesh.p.T
    errors: dict[str, Floats] = {
        "$|u - u_h|$": norm(field(points) - truth(points)),
        r"$|\lambda - \lambda_h|$": np.abs(field.multiplier(points) - truth.multiplier(points)),
    }
    triangles = Triangulation(mesh.p[0], mesh.p[1], mesh.t.T)
    figure, axes = panels(2, width=4.3)
    for panel, (title, error) in zip(axes, errors.items(), strict=True):
        shown = panel.tripcolor(triangles, error, shading="gouraud", cmap="magma_r", vmin=0)
        figure.colorbar(shown)
        panel.set(title=f"{title}, k = 3", aspect="equal")
    return figure
