"""Errors in the H¹ norm, and their orders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import skfem

from kvf_engine.arrays import Floats
from kvf_engine.fem.function import MeshFunction
from kvf_engine.fem.quadrature import simplex_rule
from kvf_engine.verify.meshes import cell_size
from kvf_engine.verify.report import Cell, Check, Table

# From (n, d) points to a function's values and gradients there.
Truth = Callable[[Floats], tuple[Floats, Floats]]
Errors = dict[str, list[float]]  # for each labelled series, one error for each level from 0

ORDER_TOLERANCE = 0.15  # tighter fails on coarse meshes; looser lets a lost half order pass


@dataclass(frozen=True, eq=False)
class Yardstick:
    """A true function, sampled at the quadrature points of a mesh that resolves it."""

    points: Floats  # (n, d)
    weights: Floats  # (n,)
    values: Floats
    gradients: Floats

    @classmethod
    def on(cls, mesh: skfem.Mesh, truth: Truth, order: int) -> "Yardstick":
        basis = skfem.Basis(mesh, mesh.elem(), quadrature=simplex_rule(mesh.dim(), order))
        points = np.asarray(basis.global_coordinates()).reshape(mesh.dim(), -1).T
        return cls(points, basis.dx.ravel(), *truth(points))

    def error(self, function: MeshFunction) -> float:
        """‖truth − function‖₁."""
        values, gradients = sampled(function, self.points)
        gaps = (values - self.values, gradients - self.gradients)
        squares = [np.sum(self.weights @ gap.reshape(len(gap), -1) ** 2) for gap in gaps]
        return float(np.sqrt(sum(squares)))


def sampled(function: MeshFunction, points: Floats) -> tuple[Floats, Floats]:
    """A finite element function as a `Truth`."""
    cells = function.locate(points)[0]
    return function.in_cells(points, cells), function.gradient_in_cells(points, cells)


def order(errors: list[float]) -> float:
    """The slope over the last halving."""
    return float(np.log2(errors[-2] / errors[-1]))


def has_order(label: str, errors: list[float], expected: float) -> Check:
    low, high = expected - ORDER_TOLERANCE, expected + ORDER_TOLERANCE
    return Check(f"order of {label}", order(errors), low, high)


def error_table(caption: str, errors: Errors, with_orders: bool = True) -> Table:
    levels = range(max(map(len, errors.values())))
    rows: list[list[Cell]] = []
    for label, series in errors.items():
        written = [f"{error:.2e}" for error in series] + [""] * (len(levels) - len(series))
        rows.append([label, *written, *[f"{order(series):.2f}"] * with_orders])
    sizes = [f"h = 1/{1 / cell_size(level):g}" for level in levels]
    return Table(caption, ["", *sizes, *["Order"] * with_orders], rows)
