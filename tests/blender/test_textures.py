"""Sticky materials, rendered. On a rigid body Blender's own coordinates are the truth."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from blender_addon.display.graph import Graph
from blender_addon.display.groups import Interface, use_group
from blender_addon.storage.attributes import read_attribute
from tests.blender.atlases import atlas_of, blob, matrices_of, play
from tests.blender.paints import coordinates, glowing, grid_image
from tests.blender.staging import add_metaball, keyframe, photograph


def noise_into_checker(graph):
    noise = graph.outputs("ShaderNodeTexNoise", coordinates(graph, "Object"), 1.0)[1]
    scale = noise.node.inputs["Scale"]
    keyframe(scale, "default_value", {1: 3, 5: 1})
    curves = graph.node("ShaderNodeVectorCurve", {"Vector": noise})
    curves.mapping.curves[0].points.new(0.4, 0.8)
    curves.mapping.update()
    ramp = graph.node("ShaderNodeValToRGB", {0: graph.separate(curves.outputs[0])[0]})
    ramp.color_ramp.elements.new(0.7).color = (0.1, 0.2, 0.9, 1)
    return graph.call("ShaderNodeTexChecker", ramp.outputs[0], (1, 0, 0, 1), (0, 1, 0, 1), 3)


def in_groups(graph, depth=2):
    inner = Graph(bpy.data.node_groups.new("Mine", "ShaderNodeTree"))
    if depth > 1:
        shader = in_groups(inner, depth - 1)
    else:
        shader = inner.call("ShaderNodeEmission", inner.outputs("ShaderNodeTexVoronoi")[1])
    Interface(inner).finish({"Shader": shader})
    return use_group(graph, inner.tree)["Shader"]


def boxed(graph):
    options = {"image": grid_image(), "projection": "BOX", "projection_blend": 0.2}
    return graph.call("ShaderNodeTexImage", coordinates(graph, "Generated"), **options)


def of_another_object(graph):
    empty = bpy.data.objects.new("Projector", None)
    bpy.context.collection.objects.link(empty)
    empty.parent, empty.location, empty.scale = bpy.context.object, (1, 0, 2), (1, 2, 3)
    return graph.outputs("ShaderNodeTexNoise", coordinates(graph, "Object", object=empty))[1]


def tumbling(source):
    source.scale = 1.3, 1, 0.8
    keyframe(source, "location", {1: (0.5, 0, 0), 5: (0, 0.2, 0)})
    keyframe(source, "rotation_euler", {1: (0.3, 0, 0), 5: (1, 0.8, 0.4)})
    return atlas_of(blob(matrices_of(source), 2))


def remeshed_ball(voxel=0.08):
    bpy.ops.mesh.primitive_uv_sphere_add()
    ball = bpy.context.object
    ball.data.transform(Matrix.Translation((0.2, 0, 0)))
    remesh = ball.modifiers.new("Remesh", "REMESH")
    remesh.voxel_size, remesh.use_smooth_shade = voxel, True
    return ball


@pytest.mark.parametrize(
    ("paint", "make"),
    [
        (noise_into_checker, remeshed_ball),
        (in_groups, remeshed_ball),
        (boxed, remeshed_ball),
        (of_another_object, add_metaball),
        (lambda graph: coordinates(graph, "Generated"), add_metaball),
    ],
)
def test_my_texture_looks_as_it_did(tmp_path, paint, make):
    source = make()
    material = glowing(paint, source)
    if paint is boxed:
        source.material_slots[0].link = "OBJECT"
        source.material_slots[0].material = material
    nodes, atlas = len(material.node_tree.nodes), tumbling(source)
    truth = photograph(tmp_path, 5)
    play(source, atlas)
    bpy.ops.kvf.keep_texture()
    wrong = np.abs(photograph(tmp_path, 5) - truth).max(axis=-1) > 0.04
    assert truth[..., :3][truth[..., 3] == 1].std(axis=0).max() > 0.05
    assert wrong.sum() < 0.02 * truth[..., 3].sum()
    assert len(material.node_tree.nodes) == nodes
    assert source.material_slots[0].material == material


@pytest.mark.parametrize("shift", [0, 7])
def test_an_even_blend_of_noise_keeps_its_contrast(tmp_path, shift):
    """Whether the two charts agree or not."""
    ball = remeshed_ball()
    glowing(lambda graph: graph.call("ShaderNodeTexNoise", coordinates(graph, "Object"), 9), ball)
    truth = photograph(tmp_path, 1)
    first, second = (blob([np.eye(4)] * 5, slot) for slot in (0, 1))
    second["coordinates"] = second["coordinates"] + shift
    play(ball, atlas_of(first, second))
    bpy.ops.kvf.keep_texture()
    contrasts = [each[truth[..., 3] == 1, 0].std() for each in (photograph(tmp_path, 1), truth)]
    assert contrasts[0] == pytest.approx(contrasts[1], rel=0.1)


def test_uvs_and_colours_come_from_under_the_remesh_with_a_clean_seam(tmp_path):
    """The sphere's map is one island, whose two edges meet."""
    ball = remeshed_ball()
    tint = ball.data.color_attributes.new("Tint", "FLOAT_COLOR", "POINT")
    for vertex, value in zip(ball.data.vertices, tint.data, strict=True):
        value.color = (0, 0, vertex.co.z / 2 + 0.5, 1)
    ball.data.color_attributes.default_color_name = "Tint"

    def paint(graph):
        image = graph.call("ShaderNodeTexImage", image=grid_image(), extension="EXTEND")
        return graph.vector("ADD", image, graph.call("ShaderNodeVertexColor"))

    glowing(paint, ball)
    atlas, remesh = tumbling(ball), ball.modifiers["Remesh"]
    remesh.show_render = False
    truth = photograph(tmp_path, 5)
    remesh.show_render = True
    tracker = play(ball, atlas)
    bpy.ops.kvf.keep_texture()
    assert np.mean(np.abs(photograph(tmp_path, 5) - truth).max(axis=-1) > 0.04) < 0.02

    mesh = tracker.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    uv = read_attribute(mesh, "UVMap")
    faces = [uv[face.loop_indices] for face in mesh.polygons]
    widths = [np.ptp(face[:, 0]) for face in faces if np.abs(face[:, 1] - 0.5).max() < 0.4]
    assert max(widths) < 0.1
    assert mesh.uv_layers.keys() == ["UVMap", "rest_uv_xy", "rest_uv_z"]


def test_a_metaball_takes_the_look_of_another_object(tmp_path):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=1.15)
    donor = bpy.context.object
    glowing(lambda graph: graph.call("ShaderNodeTexImage", image=grid_image()), donor)
    truth = photograph(tmp_path, 1)
    donor.hide_render = True
    ball = add_metaball()
    tracker = play(ball, atlas_of(blob(matrices_of(ball), 0)))
    with pytest.raises(RuntimeError, match="no material"):
        bpy.ops.kvf.keep_texture()
    tracker.kvf.texture_object = donor
    for _ in range(2):
        bpy.ops.kvf.keep_texture()
    assert np.mean(np.abs(photograph(tmp_path, 1) - truth).max(axis=-1) > 0.04) < 0.03
    assert len(bpy.data.objects) == 6
    assert [name for name in bpy.data.materials.keys() if "Sticky" in name] == ["Paint Sticky"]  # noqa: SIM118
    bpy.ops.kvf.sticky_texture()
    assert len(bpy.data.objects) == 5
    assert len(tracker.children[0].modifiers) == 1


def test_the_faces_under_a_remesh_keep_their_materials(tmp_path):
    ball = remeshed_ball()
    for colour in ((1, 0, 0), (0, 1, 0)):
        glowing(lambda graph, colour=colour: graph.combine(*colour), ball)
    for face in ball.data.polygons:
        face.material_index = int(face.center.y > 0)
    play(ball, atlas_of(blob(matrices_of(ball), 0)))
    bpy.ops.kvf.keep_texture()
    assert photograph(tmp_path, 1)[[24, 40], 32, :2].round().tolist() == [[1, 0], [0, 1]]


def test_a_volume_keeps_the_texture_that_it_has_at_rest(tmp_path):
    ball = add_metaball(location=(0.5, 0, 0))
    material = glowing(lambda graph: graph.call("ShaderNodeBsdfTransparent"), ball)
    graph = Graph(material.node_tree)
    glow = graph.call("ShaderNodeEmission", graph.vector("ABSOLUTE", coordinates(graph, "Object")))
    graph.connect(graph.tree.nodes["Material Output"], {"Volume": glow})
    truth = photograph(tmp_path, 1)[..., 0].sum(axis=0)
    play(ball, atlas_of(blob(matrices_of(ball), 0)))
    bpy.ops.kvf.keep_texture()
    assert truth.max() > 10
    assert photograph(tmp_path, 1)[..., 0].sum(axis=0) == pytest.approx(truth, abs=2)
