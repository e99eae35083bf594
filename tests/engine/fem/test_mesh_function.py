"""Evaluating a field at points, and writing it for ParaView."""

import itertools
import math
from dataclasses import replace

import meshio
import numpy as np
import pytest
import skfem

from kvf_engine.errors import InputError
from kvf_engine.fem.quadrature import simplex_rule
from kvf_engine.fem.solve import solve_velocity

ORDERS = [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)]


def bending(mesh, degree):
    direction = np.eye(mesh.dim())[0]
    return solve_velocity(mesh, degree=degree, direction=direction, speed="y*sin(3*x)")


def uneven(dimension):
    """Cells that differ a thousandfold in size, many of them slivers."""
    ticks = np.r_[0, np.geomspace(1e-3, 1, 12 if dimension == 2 else 4)]
    return (skfem.MeshTri if dimension == 2 else skfem.MeshTet).init_tensor(*[ticks] * dimension)


@pytest.mark.parametrize(("dimension", "degree"), ORDERS)
@pytest.mark.parametrize("curved", [False, True])
def test_values_and_gradients_are_scikit_fems(dimension, degree, curved):
    mesh = uneven(dimension)
    if curved:
        mesh = (skfem.MeshTri2.init_circle(2), skfem.MeshTet2.init_ball(1))[dimension - 2]
    field = bending(mesh, degree)
    basis = skfem.Basis(field.basis.mesh, field.basis.elem, intorder=2)
    points = np.asarray(basis.global_coordinates()).reshape(dimension, -1).T
    truth = basis.interpolate(field.values[:, 1])
    np.testing.assert_allclose(field(points)[:, 1], truth.ravel(), atol=1e-9)
    slopes = truth.grad.reshape(dimension, -1).T
    np.testing.assert_allclose(field.gradient(points)[:, 1], slopes, atol=1e-7)
    np.testing.assert_allclose(field(field.nodes), field.values, atol=1e-9)
    np.testing.assert_allclose(field.multiplier(field.nodes), field.multiplier.values, atol=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_points_of_a_round_boundary_are_taken_in(dimension):
    mesh = skfem.MeshTri.init_circle(1) if dimension == 2 else skfem.MeshTet.init_ball(2)
    field = bending(mesh, 1)
    field = replace(field, values=field.nodes)
    points = np.random.default_rng(0).normal(size=(500, dimension))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    np.testing.assert_allclose(field(points), points, atol=1e-12)


def test_points_outside_are_named():
    field = bending(skfem.MeshTri.init_lshaped().refined(2), 1)
    with pytest.raises(InputError, match=r"point 1 at \(0.1, 0.1\), point 2 at \(1e\+200, 0\)\.$"):
        field([[-0.5, -0.5], [0.1, 0.1], [1e200, 0]])
    with pytest.raises(InputError, match="and 7 more"):
        field(np.full((10, 2), 1.05))


def test_one_point_and_none():
    field = bending(skfem.MeshTri().refined(), 2)
    np.testing.assert_array_equal(field([0.3, 0.4]), field([[0.3, 0.4]])[0])
    assert field(np.empty((0, 2))).shape == (0, 2)


@pytest.mark.parametrize(
    ("points", "message"),
    [(np.zeros((2, 5)), r"shape \(n, 2\)"), ("here", "numbers"), ([[0, np.nan]], "not finite")],
)
def test_bad_points(points, message):
    with pytest.raises(InputError, match=message):
        bending(skfem.MeshTri().refined(), 1)(points)


# The reference nodes in the order of VTK's cells, times the degree.
VTK_NODES = {
    (2, 1): "00 10 01",
    (2, 2): "00 20 02 10 11 01",
    (2, 3): "00 30 03 10 20 21 12 02 01 11",
    (3, 1): "000 100 010 001",
    (3, 2): "000 200 020 002 100 110 010 001 101 011",
}


@pytest.mark.parametrize(("dimension", "degree"), ORDERS)
def test_vtu_holds_the_field_on_cells_in_vtks_order(dimension, degree, tmp_path):
    field = bending((skfem.MeshTri() if dimension == 2 else skfem.MeshTet()).refined(), degree)
    field.write_vtu(str(tmp_path / "field.vtu"))
    read = meshio.read(tmp_path / "field.vtu")
    points = read.points[:, :dimension]
    for name, function in [("velocity", field), ("kernel_0", field.kernel[0])]:
        assert read.point_data[name].shape == read.points.shape
        np.testing.assert_allclose(
            read.point_data[name][:, :dimension], function(points), atol=1e-12
        )
    np.testing.assert_allclose(read.point_data["multiplier"], field.multiplier(points), atol=1e-12)
    nodes = points[read.cells[0].data]
    edges = nodes[:, 1 : dimension + 1] - nodes[:, :1]
    reference = np.array([list(node) for node in VTK_NODES[dimension, degree].split()], float)
    np.testing.assert_allclose(nodes, nodes[:, :1] + reference / degree @ edges, atol=1e-12)
    assert np.linalg.det(edges).sum() == pytest.approx(math.factorial(dimension))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("order", range(15))
def test_quadrature_is_exact_and_positive(dimension, order):
    points, weights = simplex_rule(dimension, order)
    assert weights.min() > 0
    for powers in itertools.product(range(order + 1), repeat=dimension):
        if sum(powers) <= order:
            exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + dimension)
            assert weights @ (points.T**powers).prod(axis=1) == pytest.approx(
                exact, rel=1e-10, abs=0
            )
