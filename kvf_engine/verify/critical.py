"""The deforming ellipse with its critical point left in the domain."""

import warnings
from functools import partial

import numpy as np
import skfem
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from kvf_engine.arrays import norm
from kvf_engine.errors import TrackingWarning
from kvf_engine.fem.field import VelocityField
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.verify import meshes
from kvf_engine.verify.ellipse import PHI
from kvf_engine.verify.plots import panels
from kvf_engine.verify.report import Cell, Check, Report, Table

_DEGREE = 2
_ANGLES = np.linspace(0, 2 * np.pi, 201)
_ELLIPSE = np.column_stack([np.cos(_ANGLES) / np.sqrt(1.3), np.sin(_ANGLES)])


def run(quick: bool) -> Report:
    levels = range(1, 3 if quick else 5)
    regular = solve_velocity(meshes.without_disc(1 if quick else 2), PHI, 0.0, _DEGREE)
    fields, messages = zip(*(_solve(meshes.box(level)) for level in levels), strict=True)
    rows = [_row("disc removed", regular)] + [
        _row(f"h = 1/{1 / meshes.cell_size(level):g}", field)
        for level, field in zip(levels, fields, strict=True)
    ]
    header = ["Mesh", "a(u, u)", "Largest asymmetry of u on the ellipse"]
    table = Table(f"With k = {_DEGREE}:", header, rows)
    warned = sum("at (0, 0)," in message for message in messages)
    checks = [Check("solves that warn of (0, 0)", warned, len(fields), len(fields))]
    worst = max(fields, key=_asymmetry)
    figure = partial(_figure, {"Disc removed": regular, "Critical point inside": worst})
    return Report("Deforming ellipse, critical point inside", [table], checks, {"critical": figure})


def _solve(mesh: skfem.Mesh) -> tuple[VelocityField, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrackingWarning)
        field = solve_velocity(mesh, PHI, 0.0, _DEGREE)
    return field, " ".join(str(warning.message) for warning in caught)


def _row(label: str, field: VelocityField) -> list[Cell]:
    return [label, f"{field.energy:,.0f}", _asymmetry(field)]


def _asymmetry(field: VelocityField) -> float:
    """The problem is its own mirror image in both axes, so any difference is error."""
    velocity = field(_ELLIPSE)
    mirrors = np.array([[-1, 1], [1, -1]])
    return float(max(norm(field(_ELLIPSE * m) * m - velocity).max() for m in mirrors))


def _figure(fields: dict[str, VelocityField]) -> Figure:
    ticks = np.linspace(-meshes.HALF_WIDTH, meshes.HALF_WIDTH, 120)
    points = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    figure, axes = panels(2)
    for panel, (title, field) in zip(axes, fields.items(), strict=True):
        cells, gaps = field.locate(points)
        velocity = np.where(gaps[:, None] < 1e-9, field.in_cells(points, cells), np.nan)
        u, v = velocity.T.reshape(2, len(ticks), len(ticks))
        speed, scale = np.hypot(u, v), Normalize(0, 8)
        stream = panel.streamplot(ticks, ticks, u, v, color=speed, norm=scale, linewidth=0.9)
        panel.plot(*_ELLIPSE.T, color="crimson", linewidth=1)
        panel.set(title=title, aspect="equal", xlim=ticks[[0, -1]], ylim=ticks[[0, -1]])
    figure.colorbar(stream.lines, ax=axes, label="$|u_h|$", extend="max")
    return figure
