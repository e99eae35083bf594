"""The forms of slow viscous flow. `Energy` assembles the same from tables, several times as fast.

Over one step the liquid's displacement u minimises

    ∫ |ε(u)|² + inertia |u − u₋|²    with    ∫ q div u = 0 for all q,

where u₋ is the last step, carried along. The integrals are over the liquid: each tetrahedron is
weighted by the share of it that is wet. u is linear on tetrahedra, and the pressure q is constant
on each block of 2 × 2 × 2 cubes, and is eliminated by a penalty. A pressure for each tetrahedron
would lock outright. One for each cube has a checkerboard mode, which resists shear across the axes.
"""

from typing import Any

from skfem import BilinearForm, DiscreteField
from skfem.helpers import ddot, div, dot, sym_grad

from kvf_engine.arrays import Floats


def _dissipation(u: DiscreteField, v: DiscreteField, w: Any) -> Floats:
    """∫ ε(u) : ε(v)."""
    return w.wet * ddot(sym_grad(u), sym_grad(v))


def _momentum(u: DiscreteField, v: DiscreteField, w: Any) -> Floats:
    """∫ u · v."""
    return w.wet * dot(u, v)


def _dilatation(u: DiscreteField, q: DiscreteField, w: Any) -> Floats:
    """∫ q div u."""
    return w.wet * q * div(u)


dissipation = BilinearForm(_dissipation)
momentum = BilinearForm(_momentum)
dilatation = BilinearForm(_dilatation)
