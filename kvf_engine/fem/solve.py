"""`solve_velocity`: the paper's problem on a mesh of the caller's own."""

import math
import warnings
from functools import partial
from numbers import Real

import numpy as np
import skfem

from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.fem.assembly import System, assemble
from kvf_engine.fem.critical import critical_points
from kvf_engine.fem.differences import precise_normal_motion
from kvf_engine.fem.domain import Domain, as_domain, place
from kvf_engine.fem.field import VelocityField
from kvf_engine.fem.general import Direction, Speed, general_data
from kvf_engine.fem.prescribed import Prescription, normal_motion
from kvf_engine.fem.saddle import solve_system
from kvf_engine.options import check_count
from kvf_engine.surface.coerce import as_level_set
from kvf_engine.surface.function import Function, Phi
from kvf_engine.surface.level_set import LevelSet

_MOST_QUADRATURE_ORDER = 30
_MOST_ROUND_OFF = 1e-4
_NAMED = 3


def solve_velocity(
    mesh: skfem.Mesh,
    phi: LevelSet | str | Phi | None = None,
    t: float = 0.0,
    degree: int = 2,
    *,
    direction: Direction | None = None,
    speed: Speed | None = None,
    quadrature_order: int | None = None,
) -> VelocityField:
    """The velocity of least strain that carries all level sets of φ at time `t`.

    Args:
        mesh: scikit-fem triangles or tetrahedra, straight or quadratic.
        phi: a formula, a function `phi(points, t)` from (n, d) to (n,), or a level set.
        degree: of the velocity and the multiplier; 1 to 3 in 2D, 1 or 2 in 3D.
        direction: in place of φ, the field along which the velocity is given: a function from
            (n, d) to (n, d), or d numbers or formulas. Its length does not matter.
        speed: the velocity along `direction`: a function from (n, d) to (n,), a number or a
            formula.
        quadrature_order: the polynomial degree to which the constraint is integrated exactly;
            2 × `degree` by default.

    A critical point of φ inside the mesh gives a `TrackingWarning`; bad input an `InputError`.
    """
    if isinstance(t, bool) or not isinstance(t, Real | float) or not math.isfinite(t):
        raise InputError(f"t must be a finite number, not {t!r}.")
    domain = as_domain(mesh, degree)
    order = _checked_order(quadrature_order, domain.degree)
    length = float(np.ptp(domain.mesh.p, axis=1).max()) / 2
    if phi is not None and direction is None and speed is None:
        prescription = _level_set_data(domain, as_level_set(phi, length), float(t))
    elif phi is None and direction is not None and speed is not None:
        prescription = partial(general_data, direction, speed, t=float(t), length=length)
    else:
        raise InputError("Give either phi, or both direction and speed.")
    system = assemble(domain, prescription, order)
    _check_unit(system)
    return solve_system(system)


def _check_unit(system: System) -> None:
    """Only the ∫ μ z in (μ, z)₁ fixes the mean speed, and on tiny cells ∫ ∇μ · ∇z drowns it."""
    if np.finfo(float).eps * system.gram.diagonal().sum() > _MOST_ROUND_OFF * system.weights.sum():
        raise InputError(
            "The mesh's cells are too small for the H¹ product to be computed in double precision. "
            "Use a unit of length in which the mesh measures about 1."
        )


def _checked_order(order: int | None, degree: int) -> int:
    if order is None:
        return 2 * degree
    check_count("quadrature_order", order, _MOST_QUADRATURE_ORDER)
    if order < (least := 2 * degree - 2):
        raise InputError(
            f"quadrature_order must be at least {least} for degree {degree}, "
            "or the constraint is singular."
        )
    return int(order)


def _level_set_data(domain: Domain, level_set: LevelSet, t: float) -> Prescription:
    _check_values(domain, level_set, t)
    _warn_of_critical_points(domain, level_set, t)
    if isinstance(level_set, Function):
        return partial(precise_normal_motion, level_set, t=t)
    return partial(normal_motion, level_set, t=t)


def _check_values(domain: Domain, level_set: LevelSet, t: float) -> None:
    vertices = domain.mesh.p.T
    points = np.concatenate([vertices, vertices[domain.mesh.t].mean(axis=0)])
    values = level_set.value(points, t)
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"φ is not finite at {place(points[np.argmin(finite)])}, t = {t:g}.")
    if np.ptp(values) == 0:
        raise InputError(f"φ is constant on the mesh at t = {t:g}, so it has no normals.")


def _warn_of_critical_points(domain: Domain, level_set: LevelSet, t: float) -> None:
    points = critical_points(domain.mesh, level_set, t)
    if len(points) == 0:
        return
    digits = 3 - math.floor(math.log10(np.ptp(domain.mesh.p, axis=1).max()))
    places = ", ".join(place(point) for point in points[:_NAMED].round(digits))
    warnings.warn(
        f"∇φ vanishes or flips at {places}{' and elsewhere' if len(points) > _NAMED else ''}, "
        f"t = {t:g}. Such a critical point can spoil the velocity everywhere: "
        "cut it out of the mesh.",
        TrackingWarning,
        stacklevel=4,
    )
