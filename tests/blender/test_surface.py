"""What the surface's nodes put on a live source, against the engine's own reading of an atlas."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from blender_addon.display.groups import ModifierGraph
from blender_addon.storage.attributes import read_attribute
from kvf_engine.charts.atlas import SLOTS
from tests.blender.atlases import atlas_of, blob, chart, matrices_of, play
from tests.blender.staging import add_metaball, evaluate


def shown(tracker):
    return tracker.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def by_slot(mesh, pattern):
    return np.stack([read_attribute(mesh, pattern.format(k)) for k in range(SLOTS)], axis=1)


def rolling_ball():
    ball = add_metaball()
    ball.data.resolution = 0.15
    ball.driver_add("location", 0).driver.expression = "0.5 * (frame - 1)"
    ball.driver_add("rotation_euler", 1).driver.expression = "0.1 * (frame - 1)"
    return ball


def test_the_nodes_give_what_the_atlas_does(scene):
    ball = rolling_ball()
    rng = np.random.default_rng(0)
    sheet = np.array([[-5, -5, 1], [9, -5, 1.2], [0, 9, 0.9]]) + rng.normal(0, 0.1, (3, 3, 3))
    atlas = atlas_of(
        blob(matrices_of(ball), 0, cores=np.tile([0.2, 0, 0], (7, 1))),
        blob([Matrix.Translation((x, 1, 0)) for x in range(5)], [3, 3, -1, 1, 1]),
        chart(
            sheet,
            [[0, 1, 2]],
            2,
            1,
            rng.random((3, 3)),
            coordinates=rng.normal(size=(3, 3)),
            births=rng.random(3),
            stretches=rng.random(9),
        ),
    )
    tracker = play(ball, atlas)
    for frame in range(5):
        points = evaluate(tracker.children[0], frame + 1, "mesh")
        truth, mesh = atlas.at(frame).sample(points["world"]), shown(tracker)
        weights = truth.weights[read_attribute(mesh, ".corner_vert")]
        np.testing.assert_allclose(by_slot(mesh, "chart_{}"), truth.coordinates, atol=1e-4)
        np.testing.assert_allclose(by_slot(mesh, "chart_weight_{}"), weights, atol=1e-4)
        np.testing.assert_allclose(points["rest_position"], truth.rest, atol=1e-4)
        np.testing.assert_allclose(points["velocity"], 24 * truth.steps, atol=2e-3)
        np.testing.assert_allclose(points["age"], truth.ages / 24, atol=1e-4)
        np.testing.assert_allclose(points["stretch"], truth.stretches, atol=1e-4)
        assert not [name for name in mesh.attributes.keys() if name.startswith("kvf")]  # noqa: SIM118


def test_between_frames_and_the_rest_normal():
    ball = rolling_ball()
    tracker = play(ball, atlas_of(blob(matrices_of(ball), 1)))
    for frame in (1, 2.3, 3.5, 4.9):
        points = evaluate(tracker.children[0], frame, "mesh")
        unmove = np.array(ball.matrix_world.inverted())
        rest = points["world"] @ unmove[:3, :3].T + unmove[:3, 3]
        np.testing.assert_allclose(points["chart_1"], rest, atol=2e-3)
        mesh = shown(tracker)
        outwards = (rest / np.linalg.norm(rest, axis=1)[:, None])[
            read_attribute(mesh, ".corner_vert")
        ]
        assert np.sum(read_attribute(mesh, "chart_normal_1") * outwards, axis=1).min() > 0.99


def triangles(target):
    mesh = target.data
    faces = [triangle.vertices[:] for triangle in mesh.loop_triangles]
    return [np.array([target.matrix_world @ vertex.co for vertex in mesh.vertices])] * 5, faces


@pytest.mark.parametrize("centre", [(0, -0.8, 0.8), (0, 0, 1.7), (1, 1, 1)])
def test_a_boolean_keeps_its_look_and_no_face_is_ghosted(centre):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.8, location=centre)
    cutter = bpy.context.object
    cutter.data.shade_smooth()
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    cube.data.attributes.new("wear", "FLOAT", "FACE")
    for each in (cutter, cube):
        each.data.materials.append(bpy.data.materials.new(each.name))
    atlas = atlas_of(chart(*triangles(cube), 0), chart(*triangles(cutter), 1))
    modifier = cube.modifiers.new("Boolean", "BOOLEAN")
    modifier.object, modifier.material_mode = cutter, "TRANSFER"

    mesh = shown(play(cube, atlas))
    source = cube.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    assert [each.name for each in mesh.materials] == ["Cube", "Sphere"]
    assert {"wear", "UVMap"} < set(mesh.attributes.keys())
    assert next(each.name for each in mesh.uv_layers if each.active_render) == "UVMap"
    for name in ("material_index", "use_smooth"):
        assert [getattr(f, name) for f in mesh.polygons] == [
            getattr(f, name) for f in source.polygons
        ]
    weights, normals = by_slot(mesh, "chart_weight_{}"), read_attribute(mesh, "chart_normal_0")
    for face in (face for face in mesh.polygons if face.material_index == 0):
        assert weights[face.loop_indices, 0].min() > 0.9
        assert np.allclose(normals[face.loop_indices], face.normal, atol=1e-4)


def test_instances_and_a_mirrored_source_face_outwards():
    bpy.ops.mesh.primitive_plane_add()
    source, graph = bpy.context.object, ModifierGraph("Scatter")
    inputs = {"Points": graph.geometry, "Instance": graph.call("GeometryNodeMeshCube")}
    tree = graph.finish(graph.node("GeometryNodeInstanceOnPoints", inputs).outputs[0])
    source.modifiers.new("Scatter", "NODES").node_group = tree
    source.scale.x = -1
    mesh = shown(play(source, atlas_of(blob(matrices_of(source), 0))))
    volume = sum(face.center.dot(face.normal) * face.area for face in mesh.polygons) / 3
    assert volume == pytest.approx(4)
    np.testing.assert_allclose(
        read_attribute(mesh, "chart_0"), read_attribute(mesh, "position"), atol=1e-5
    )
