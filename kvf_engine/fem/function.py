"""Finite element functions that can be evaluated anywhere on their mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.fem.domain import place
from kvf_engine.fem.locate import MARGIN, Locator

_BATCH = 100_000
_NAMED = 3


class Space:
    """Continuous piecewise polynomials: the functions of one solve share their point search."""

    def __init__(self, basis: skfem.CellBasis) -> None:
        self.basis = basis

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.basis.mesh)


@dataclass(frozen=True, eq=False, repr=False)
class MeshFunction:
    """A scalar or vector function, given by its `values` (N,) or (N, d) at the `nodes` (N, d)."""

    _space: Space
    values: Floats

    @property
    def nodes(self) -> Floats:
        return self.basis.doflocs.T

    @property
    def basis(self) -> skfem.CellBasis:
        """The scalar scikit-fem basis that numbers the nodes. Its quadrature has one point."""
        return self._space.basis

    def __call__(self, points: Any) -> Floats:
        """The function at (n, d) points, or at one point (d,).

        Points may be outside the mesh by a tenth of a cell, as those of a curved boundary are.
        """
        values = self.in_cells(*self._located(points))
        return values[0] if np.ndim(points) == 1 else values

    def gradient(self, points: Any) -> Floats:
        """The gradient at such points; its last axis is the direction of differentiation."""
        slopes = self.gradient_in_cells(*self._located(points))
        return slopes[0] if np.ndim(points) == 1 else slopes

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """The cell in or near which each of (n, d) points lies, and its gap in cell sizes."""
        cells, gaps = np.empty(len(points), dtype=int), np.empty(len(points))
        for rows in _batches(len(points)):
            cells[rows], gaps[rows] = self._space.locator.locate(points[rows])
        return cells, gaps

    def in_cells(self, points: Floats, cells: Ints) -> Floats:
        """The polynomials of the (n,) `cells` at (n, d) points, which need not be inside them."""
        result = np.zeros((len(points), *self.values.shape[1:]))
        for rows in _batches(len(points)):
            local = self._space.locator.reference(points[rows], cells[rows]).T
            for corner, nodes in enumerate(self.basis.element_dofs):
                shape = self.basis.elem.lbasis(local, corner)[0]
                result[rows] += (self.values[nodes[cells[rows]]].T * shape).T
        return result

    def gradient_in_cells(self, points: Floats, cells: Ints) -> Floats:
        """The gradients of those polynomials."""
        result = np.zeros((len(points), *self.values.shape[1:], points.shape[1]))
        for rows in _batches(len(points)):
            local = self._space.locator.reference(points[rows], cells[rows])
            inverses = self._space.locator.inverse_jacobians(local, cells[rows])
            for corner, nodes in enumerate(self.basis.element_dofs):
                slope = np.einsum(
                    "in,nij->nj", self.basis.elem.lbasis(local.T, corner)[1], inverses
                )
                result[rows] += np.einsum("n...,nj->n...j", self.values[nodes[cells[rows]]], slope)
        return result

    def _located(self, points: Any) -> tuple[Floats, Ints]:
        rows = self._as_rows(points)
        cells, gaps = self.locate(rows)
        if (outside := np.flatnonzero(gaps > MARGIN)).size:
            named = ", ".join(f"point {row} at {place(rows[row])}" for row in outside[:_NAMED])
            more = f" and {len(outside) - _NAMED:,} more" if len(outside) > _NAMED else ""
            raise InputError(f"Outside the mesh: {named}{more}.")
        return rows, cells

    def _as_rows(self, points: Any) -> Floats:
        dimension = self.nodes.shape[1]
        try:
            rows = np.atleast_2d(np.asarray(points, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"points must be an (n, {dimension}) array of numbers.") from error
        if rows.ndim != 2 or rows.shape[1] != dimension:
            raise InputError(f"points must have shape (n, {dimension}), not {np.shape(points)}.")
        if not (finite := np.isfinite(rows).all(axis=1)).all():
            raise InputError(f"Point {np.argmin(finite)} is not finite.")
        return rows


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]
