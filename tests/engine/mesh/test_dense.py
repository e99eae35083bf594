"""Meshes with far more triangles than their shape needs."""

import numpy as np
import pytest
import trimesh

from kvf_engine.mesh.clustering import clustered, split
from kvf_engine.mesh.dense import DenseMesh
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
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


def test_clustering_keeps_parts_apart_and_loses_none():
    touching = BALL.copy().apply_translation([2.01, 0, 0])
    speck = trimesh.creation.icosphere(1, 0.01).apply_translation([0, 3, 0])
    facets = joined(BALL, touching, speck)
    kept, faces = clustered(facets, 0.2)
    assert len(split(faces)) == 3
    assert Facets(facets.vertices[kept], faces).area == pytest.approx(facets.area, rel=0.02)
