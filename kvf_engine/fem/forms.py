"""The forms of the saddle point problem

    a(u, v) + b(λ, v) = 0           for all v,
    b(μ, u)           = (μ, z)₁     for all μ,

which minimises a(u, u) among the velocities whose component along ẑ is z.
"""

from typing import Any

from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.helpers import ddot, dot, grad, mul, transpose

from kvf_engine.arrays import Floats


def strain(v: DiscreteField) -> Floats:
    """E(v) = ∇v + ∇vᵀ, twice the strain rate of mechanics."""
    return grad(v) + transpose(grad(v))


def h1(f: DiscreteField, g: DiscreteField) -> Floats:
    """The integrand of (f, g)₁, for scalars."""
    return f * g + dot(grad(f), grad(g))


def component(v: DiscreteField, direction: DiscreteField) -> DiscreteField:
    """v · ẑ, with its gradient by the product rule."""
    gradient = mul(transpose(grad(v)), direction) + mul(transpose(grad(direction)), v)
    return DiscreteField(dot(v, direction), gradient)


def _strain_energy(u: DiscreteField, v: DiscreteField, w: Any) -> Floats:
    """a(u, v) = ∫ E(u) : E(v)."""
    return ddot(strain(u), strain(v))


def _constraint(u: DiscreteField, mu: DiscreteField, w: Any) -> Floats:
    """b(μ, u) = (μ, u · ẑ)₁, with ẑ = `w.direction`."""
    return h1(mu, component(u, w.direction))


def _h1_product(f: DiscreteField, g: DiscreteField, w: Any) -> Floats:
    """(f, g)₁."""
    return h1(f, g)


def _h1_load(mu: DiscreteField, w: Any) -> Floats:
    """(μ, z)₁, with z = `w.z`."""
    return h1(mu, w.z)


strain_energy = BilinearForm(_strain_energy)
constraint = BilinearForm(_constraint)
h1_product = BilinearForm(_h1_product)
h1_load = LinearForm(_h1_load)
