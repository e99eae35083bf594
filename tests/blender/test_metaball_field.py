"""The engine's metaball field against the vertices that Blender itself makes."""

import bpy
import numpy as np
import pytest

from kvf_engine.files.metaballs import TYPES, MetaballSamples
from kvf_engine.surface.metaballs import Metaballs


@pytest.fixture
def ball():
    data = bpy.data.metaballs.new("Field")
    ball = bpy.data.objects.new("Field", data)
    bpy.context.scene.collection.objects.link(ball)
    data.resolution, data.threshold = 0.06, 0.8
    ball.location, ball.rotation_euler, ball.scale = (1, 2, 3), (0.3, 0.5, 0.7), (1.2, -0.8, 1)
    yield ball
    bpy.data.metaballs.remove(data)


def sampled(ball):
    def each(get):
        return np.array([[get(element) for element in ball.data.elements]])

    return MetaballSamples(
        times=np.zeros(1),
        threshold=np.array([ball.data.threshold]),
        type=each(lambda e: e.type),
        matrix=each(lambda _: np.array(ball.matrix_world)),
        location=each(lambda e: e.co[:]),
        rotation=each(lambda e: e.rotation[:]),
        size=each(lambda e: (e.size_x, e.size_y, e.size_z)),
        radius=each(lambda e: e.radius),
        stiffness=each(lambda e: e.stiffness),
        negative=each(lambda e: e.use_negative),
        hidden=each(lambda e: e.hide),
    )


@pytest.mark.parametrize("kind", TYPES)
def test_blender_s_vertices_lie_on_our_surface(ball, kind):
    random = np.random.default_rng(0)
    for index, location in enumerate([(0, 0, 0), (0.9, 0.2, 0), (0.2, 0, 0.9), (0, -1, 0)]):
        element = ball.data.elements.new(type=kind)
        element.co, element.rotation = location, random.normal(size=4)
        element.size_x, element.size_y, element.size_z = random.uniform(0.3, 0.8, 3)
        element.radius, element.stiffness = random.uniform(0.9, 1.2), random.uniform(1.5, 3)
        element.use_negative, element.hide = index == 2, index == 3
    mesh = ball.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh()
    vertices = np.array([(ball.matrix_world @ vertex.co)[:] for vertex in mesh.vertices])

    field = Metaballs.through(sampled(ball))
    value, gradient = field.value_and_gradient(vertices, 0.0)
    assert len(vertices) > 300
    assert np.abs(value / np.linalg.norm(gradient, axis=1)).max() < 2e-3
    low, high = field.extent(np.zeros(1))
    assert ((low < vertices) & (vertices < high)).all()
