"""The matrices and vectors of the discrete saddle point problem."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import skfem
from scipy.sparse import csr_matrix

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.fem import forms
from kvf_engine.fem.domain import Domain, place
from kvf_engine.fem.prescribed import Prescribed, Prescription
from kvf_engine.fem.quadrature import Rule, simplex_rule

# scikit-fem holds every basis function at every quadrature point, so cells go in batches.
_BATCH_POINTS = 30_000


@dataclass(frozen=True, eq=False)
class System:
    """On N nodes. A velocity is (N, d), and the matrices take it flattened."""

    domain: Domain
    basis: skfem.CellBasis  # of the scalar space, for its nodes and their numbers
    strain: csr_matrix  # (N d, N d) a
    constraint: csr_matrix  # (N, N d) b
    gram: csr_matrix  # (N, N) the H¹ product of scalars
    load: Floats  # (N,) (μ, z)₁
    gauge_load: Floats  # (N, d) (v, z ẑ)₁
    points: Floats  # (cells, q, d) of the quadrature
    weights: Floats  # (cells, q)
    directions: Floats  # (cells, q, d)


def assemble(domain: Domain, prescription: Prescription, quadrature_order: int) -> System:
    """One rule serves both sides of the constraint, which keeps rigid motions exact."""
    rule = simplex_rule(domain.dimension, quadrature_order)
    basis = skfem.Basis(domain.mesh, domain.element, quadrature=simplex_rule(domain.dimension, 0))
    strain, gram = _polynomial_matrices(domain)
    constraint = csr_matrix((basis.N, strain.shape[0]))
    loads = np.zeros((basis.N, 1 + domain.dimension))
    samples = []
    for scalar, vector in batches(domain, rule):
        points = np.moveaxis(np.asarray(scalar.global_coordinates()), 0, -1)
        data = _finite_data(prescription, points.reshape(-1, domain.dimension))
        direction = _field(data.direction, data.direction_gradient, scalar)
        constraint += forms.constraint.assemble(vector, scalar, direction=direction)
        for column, (value, gradient) in enumerate(_load_functions(data)):
            loads[:, column] += forms.h1_load.assemble(scalar, z=_field(value, gradient, scalar))
        samples.append((points, scalar.dx, data.direction.reshape(points.shape)))
    sampled = (np.concatenate(column) for column in zip(*samples, strict=True))
    return System(domain, basis, strain, constraint, gram, loads[:, 0], loads[:, 1:], *sampled)


def batches(domain: Domain, rule: Rule) -> Iterator[tuple[skfem.CellBasis, skfem.CellBasis]]:
    """The scalar and the vector basis on each run of cells."""
    mesh = domain.mesh
    elements = (domain.element, skfem.ElementVector(domain.element))
    numberings = [skfem.assembly.Dofs(mesh, element) for element in elements]
    count = -(-mesh.nelements * len(rule[1]) // _BATCH_POINTS)
    for cells in np.array_split(np.arange(mesh.nelements), min(count, mesh.nelements)):
        # A fresh mapping each time, since a curved one keeps every Jacobian that it has made.
        mapping = mesh.mapping() if mesh.affine else skfem.MappingIsoparametric(mesh, mesh.elem())
        common = {"quadrature": rule, "elements": cells, "disable_doflocs": True}
        scalar, vector = (
            skfem.Basis(mesh, element, mapping, dofs=dofs, **common)
            for element, dofs in zip(elements, numberings, strict=True)
        )
        yield scalar, vector


def _polynomial_matrices(domain: Domain) -> tuple[csr_matrix, csr_matrix]:
    """a and the H¹ product hold no data, so on straight cells a small rule is exact for them."""
    order = 2 * domain.degree
    strain_rule = simplex_rule(domain.dimension, order - 2 if domain.mesh.affine else order)
    gram_rule = simplex_rule(domain.dimension, order)
    strain = sum(forms.strain_energy.assemble(v) for _, v in batches(domain, strain_rule))
    gram = sum(forms.h1_product.assemble(s) for s, _ in batches(domain, gram_rule))
    return strain, gram


def _finite_data(prescription: Prescription, points: Floats) -> Prescribed:
    data = prescription(points)
    finite = np.isfinite(np.column_stack([a.reshape(len(points), -1) for a in data])).all(axis=1)
    if not finite.all():
        raise InputError(
            f"The normal motion is not finite at {place(points[np.argmin(finite)])}: "
            "φ and its first two derivatives must be finite on the whole mesh."
        )
    return data


def _load_functions(data: Prescribed) -> Iterator[tuple[Floats, Floats]]:
    """z and then each component of z ẑ, with their gradients."""
    yield data.speed, data.speed_gradient
    for axis, along in enumerate(data.direction.T):
        turning = data.speed[:, None] * data.direction_gradient[:, axis]
        yield data.speed * along, turning + along[:, None] * data.speed_gradient


def _field(value: Floats, gradient: Floats, basis: skfem.CellBasis) -> skfem.DiscreteField:
    """From one row for each point to scikit-fem's layout, which ends in (cells, q)."""
    arrays = (np.ascontiguousarray(np.moveaxis(a, 0, -1)) for a in (value, gradient))
    return skfem.DiscreteField(*(a.reshape(a.shape[:-1] + basis.dx.shape) for a in arrays))
