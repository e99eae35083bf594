"""Meshes with far more triangles than their shape needs."""

import igl
import numpy as np
import pytest
import trimesh

from kvf_engine.mesh.clustering import clustered, split
from kvf_engine.mesh.dense import DenseMesh
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.mesh.sampling import sample
from kvf_engine.mesh.triangles import Triangles

BALL = trimesh.creation.icosphere(5)


def joined(*meshes):
    mesh = trimesh.util.concatenate(meshes)
    return Facets(np.array(mesh.vertices), np.array(mesh.faces))


def test_points_land_on_the_whole_mesh_and_stay_if_they_are_on_it():
    floor = trimesh.creation.box([30, 30, 1]).apply_translation([0, 0, -1.7])
    dense = DenseMesh(joined(BALL, floor))
    assert len(dense.proxy.faces) < len(BALL.faces) / 5
    points = np.random.default_rng(0).normal(size=(500, 3))
    on_mesh = Triangles(dense.whole).closest(points)[0]
    closest = Triangles(repaired(dense.proxy.vertices, dense.proxy.faces)).closest(on_mesh)[0]
    np.testing.assert_allclose(dense.refine(closest, on_mesh), on_mesh, atol=1e-9)


@pytest.mark.parametrize("spread", [0, 0.002, 0.02, 1])
def test_the_search_around_vertices_finds_what_libigl_does(spread):
    floor = trimesh.creation.box([30, 30, 1]).apply_translation([0, 0, -1.51])
    facets, rng = joined(BALL, floor), np.random.default_rng(0)
    points = sample(joined(BALL), 3000).points + rng.normal(0, spread, (3000, 3))
    squares, _, truth = igl.point_mesh_squared_distance(points, facets.vertices, facets.faces)
    feet = Triangles(facets).feet(points)
    assert np.mean(np.linalg.norm(feet.points - truth, axis=1) < 1e-9) > 0.995
    assert np.linalg.norm(feet.points - points, axis=1) == pytest.approx(squares**0.5, abs=1e-3)
    corners = facets.vertices[facets.faces[feet.faces]]
    np.testing.assert_allclose(
        np.einsum("na,nad->nd", feet.barycentric, corners), feet.points, atol=1e-9
    )


def test_clustering_keeps_parts_apart_and_loses_none():
    touching = BALL.copy().apply_translation([2.01, 0, 0])
    speck = trimesh.creation.icosphere(1, 0.01).apply_translation([0, 3, 0])
    facets = joined(BALL, touching, speck)
    kept, faces = clustered(facets, 0.2)
    assert len(split(faces)) == 3
    assert Facets(facets.vertices[kept], faces).area == pytest.approx(facets.area, rel=0.02)
