"""The parts beneath the tracker, each against a slow and plain version of itself."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve

from kvf_engine.arrays import ranked, tangent_frames
from kvf_engine.band.contour import contour
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.fem.forms import strain_energy
from kvf_engine.motion.direct import Ordering, factorise
from kvf_engine.motion.iterative import solve_iteratively
from kvf_engine.motion.strain.stiffness import Elements
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.projection import local_motion, signed_distance

ELLIPSOID = Formula("x^2 + 2y^2 + 3(z - 0.03)^2 - 1")


def band_of(cell_size, width):
    lattice = Lattice.covering(np.array([[-1.4] * 3, [1.4] * 3]), cell_size)
    return narrow_band(ELLIPSOID, 0.0, lattice, width, np.array([[1.0, 0, 0.03]]))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_point_lies_in_the_simplex_that_arithmetic_finds(dimension):
    lattice = Lattice.covering(np.array([[-1.0] * dimension, [2.0] * dimension]), 0.3)
    points = np.random.default_rng(0).uniform(-1, 2, (2000, dimension))
    keys = lattice.simplices_at(lattice.coordinates(points))
    homogeneous = np.column_stack([lattice.coordinates(points), np.ones(len(points))])
    weights = np.einsum("naj,nj->na", lattice.barycentric_maps(keys), homogeneous)
    assert weights.min() > -1e-12
    vertices = lattice.positions(lattice.nodes(keys))
    np.testing.assert_allclose(np.einsum("na,nad->nd", weights, vertices), points, atol=1e-12)


def test_the_band_grown_from_one_point_is_the_one_that_a_full_search_finds():
    band = band_of(0.1, 0.03)
    lattice = band.lattice
    cubes = np.indices(lattice.cells).reshape(3, -1).T @ lattice.strides
    keys = (5 * cubes[:, None] + np.arange(5)).ravel()
    distances = signed_distance(ELLIPSOID, lattice.positions(lattice.nodes(keys).ravel()), 0.0)
    distances = distances.reshape(-1, 4)
    near = (distances.min(axis=1) <= 0.03) & (distances.max(axis=1) >= -0.03)
    np.testing.assert_array_equal(band.keys, keys[near])


def test_the_contour_is_closed_and_holds_the_volume():
    facets = contour(band_of(0.05, 0.0))
    edges = {(a, b) for face in facets.faces for a, b in zip(face, np.roll(face, 1), strict=True)}
    assert all((b, a) in edges for a, b in edges)
    volume = (facets.vertices[facets.faces[:, 0]] * facets.area_normals).sum() / 3
    assert volume == pytest.approx(4 / 3 * np.pi / np.sqrt(6), rel=0.005)


def test_assembly_from_the_table_is_scikit_fems():
    elements = Elements.of(band_of(0.3, 0.05))
    mesh = skfem.MeshTet(elements.nodes.T.copy(), elements.simplices.T.copy())
    expected = strain_energy.assemble(skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1())))
    ours = elements.stiffness(np.ones(len(elements.simplices))).to_sparse()
    assert abs(ours - expected).max() < 1e-12


def test_all_linear_solvers_agree():
    band = band_of(0.1, 0.03)
    elements = Elements.of(band)
    tangents = tangent_frames(local_motion(ELLIPSOID, band.positions, 0.0).normal)
    matrix = elements.stiffness(np.ones(len(band.keys))).in_frames(tangents)
    load = np.random.default_rng(0).normal(size=(len(tangents), 2))
    expected = spsolve(matrix.to_sparse().tocsc(), load.ravel()).reshape(load.shape)
    ordering = Ordering.of(matrix, elements.nodes)
    for solution in (
        factorise(matrix, ordering)(load),
        factorise(matrix, replace(ordering, bandwidth=10**6))(load),
        solve_iteratively(matrix, load, elements.nodes, tangents),
    ):
        np.testing.assert_allclose(solution, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("largest", [1, 50, 2**62])
def test_ranked_is_numpys_unique(largest):
    keys = np.random.default_rng(0).integers(0, largest, (40, 3)).repeat(2, axis=0)
    distinct, places = ranked(keys)
    np.testing.assert_array_equal(distinct, np.unique(keys))
    np.testing.assert_array_equal(distinct[places], keys)
