"""Export for Games gives files that look and move as their source does, and leaves no litter."""

import bpy
import numpy as np
import pytest
import trimesh

from tests.blender.staging import add_metaball, add_tracker, keyframe, select
from tests.blender.test_wrapping import ROUND_TRIPS, shown
from tests.vats import decoded_frames
from tests.viewers import assert_valid_glbs
from tests.wraps import gap, gltf_tables, two_segments, write_scene

ops = bpy.ops
QUICK = {"faces": 400, "texture_size": 128}


def halved(name="Halves", **inputs):
    """Red where the object's x is above 0, and blue below. So are the inputs, as 1 and 0."""
    material = bpy.data.materials.new(name)
    material.use_nodes = True
    nodes, link = material.node_tree.nodes, material.node_tree.links.new
    shader, ramp = nodes["Principled BSDF"], nodes.new("ShaderNodeTexGradient")
    link(nodes.new("ShaderNodeTexCoord").outputs["Object"], ramp.inputs[0])
    step, mix = nodes.new("ShaderNodeMath"), nodes.new("ShaderNodeMixRGB")
    step.operation, step.inputs[1].default_value = "GREATER_THAN", 0
    mix.inputs[1].default_value, mix.inputs[2].default_value = (0, 0, 1, 1), (1, 0, 0, 1)
    link(ramp.outputs["Fac"], step.inputs[0])
    link(step.outputs[0], mix.inputs[0])
    link(mix.outputs[0], shader.inputs["Base Color"])
    for key, value in inputs.items():
        socket = shader.inputs[key.replace("_", " ")]
        if value is None:
            link(step.outputs[0], socket)
        else:
            socket.default_value = value
    return material


def rolling_ball(material):
    """It is at rest on frame 1, and by frame 5 has made a quarter turn, from x to y."""
    ball = add_metaball(kind="ELLIPSOID", size_x=1.3)
    ball.data.resolution = ball.data.render_resolution = 0.15
    ball.data.materials.append(material)
    keyframe(ball, "rotation_euler", {1: (0, 0, 0), 5: (0, 0, np.pi / 2)})
    return ball


def inventory():
    kinds = "objects meshes materials images node_groups scenes actions armatures"
    return {kind: set(getattr(bpy.data, kind).keys()) for kind in kinds.split()}


def texels(mesh, image):
    """At the middle of each face, from 0 to 1."""
    u, v = mesh.visual.uv[mesh.faces].mean(axis=1).T
    return (
        np.array(image)[((1 - v) * image.height).astype(int), (u * image.width).astype(int)] / 255
    )


def test_a_material_is_baked_into_every_channel(tmp_path):
    material = halved(
        "Lava #1", Metallic=None, Roughness=0.25, Emission_Color=None, Emission_Strength=3
    )
    nodes, link = material.node_tree.nodes, material.node_tree.links.new
    bump = nodes.new("ShaderNodeBump")
    link(nodes.new("ShaderNodeTexNoise").outputs[0], bump.inputs["Height"])
    link(bump.outputs[0], nodes["Principled BSDF"].inputs["Normal"])
    bump.inputs["Distance"].default_value = 0.1
    tracker = add_tracker(rolling_ball(material))
    before = inventory()
    ops.kvf.export_game(filepath=str(tmp_path / "ball.glb"), **QUICK)
    assert inventory() == before
    assert tracker.kvf.wrap_report.startswith("Wrote ball.glb, 0.")

    [mesh] = trimesh.load(tmp_path / "ball.glb", process=False).geometry.values()
    look, x = mesh.visual.material, mesh.triangles_center[:, :1]
    clear, is_red = np.abs(x[:, 0]) > 0.2, x > 0
    truths = {
        "baseColorTexture": np.where(is_red, [1, 0, 0], [0, 0, 1]),
        "metallicRoughnessTexture": np.where(is_red, [1, 0.25, 1], [1, 0.25, 0]),
        "emissiveTexture": np.where(is_red, [1, 1, 1], 0),
    }
    for name, truth in truths.items():
        assert np.abs(texels(mesh, getattr(look, name)) - truth)[clear].max() < 0.02, name
    normals = 2 * texels(mesh, look.normalTexture) - 1
    assert normals[:, 2].mean() > 0.9
    assert normals[:, :2].std() > 0.03
    [written] = gltf_tables(tmp_path / "ball.glb")["materials"]
    assert written["name"] == "Lava #1"
    assert written["extensions"]["KHR_materials_emissive_strength"][
        "emissiveStrength"
    ] == pytest.approx(3)
    assert_valid_glbs(tmp_path / "ball.glb")


@pytest.mark.parametrize("sticky", [False, True])
def test_a_vertex_animation_texture_turns_with_the_material(tmp_path, sticky):
    add_tracker(rolling_ball(halved()))
    ops.kvf.export_game(filepath=str(tmp_path / "ball"), form="VAT", sticky=sticky, **QUICK)
    *_, last = decoded_frames(tmp_path / "ball")
    x = -last.positions[:, 2]  # at rest: Blender's y is glTF's −z
    if sticky:
        assert last.colours[:, 0] == pytest.approx(x, abs=0.05)
    else:
        truth = np.where(x[:, None] > 0, [1, 0, 0, 1], [0, 0, 1, 1])
        assert np.abs(last.colours - truth)[np.abs(x) > 0.3].max() < 0.02


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_selected_pieces_become_one_skinned_asset(tmp_path, suffix):
    pieces = []
    for k in range(3):
        ops.mesh.primitive_cube_add(size=1, location=(2 * k, 0, 3), rotation=(k, 0, 0))
        ops.rigidbody.object_add()
        pieces.append(piece := bpy.context.object)
        piece.data.materials.append(halved(f"Stone {k}"))
    pieces[1].rigid_body.kinematic = True
    keyframe(pieces[1], "rotation_euler", {1: (0, 0, 0), 5: (0, 1, 0)})
    truths = [shown(frame, pieces) for frame in range(1, 6)]
    select(*pieces)
    ops.kvf.export_game(filepath=str(tmp_path / f"fall.{suffix}"), **QUICK)
    ops.wm.read_factory_settings(use_empty=True)
    ROUND_TRIPS[suffix][1](str(tmp_path / f"fall.{suffix}"))
    [skin] = [each for each in bpy.data.objects if each.vertex_groups]
    assert 2 <= len(skin.vertex_groups) <= 32
    assert [each.name[:7] for each in skin.data.materials] == ["Stone 0", "Stone 1", "Stone 2"]
    assert bpy.data.images[0].size[:] == (128, 128)
    for frame, truth in enumerate(truths, start=suffix == "fbx"):
        assert gap(shown(frame, [skin]), truth) < 0.03


@pytest.mark.parametrize("suffix", ["fbx", "abc", "usda"])
def test_segments_keep_their_size_up_to_a_cut(tmp_path, scene, suffix):
    meshes, scene.frame_end = two_segments(), 5
    meshes[2:] = [
        (np.vstack([each, each + 1.5]), np.vstack([faces, faces + len(each)]))
        for each, faces in meshes[3:]
    ]
    ops.kvf.import_scene(filepath=str(write_scene(tmp_path, meshes)))
    bpy.context.view_layer.objects.active.kvf.workers = 1
    ops.kvf.export_game(filepath=str(tmp_path / f"cut.{suffix}"), **QUICK)
    ops.wm.read_factory_settings(use_empty=True)
    ROUND_TRIPS["usdc" if suffix == "usda" else suffix][1](str(tmp_path / f"cut.{suffix}"))
    assert len(bpy.data.meshes) == 2
    for moment, frame in (2.35, 1), (2.65, 2):
        assert gap(shown(moment), meshes[frame][0]) < 0.25


def test_a_wrong_name_is_refused_before_any_work(tmp_path):
    add_tracker(add_metaball())
    with pytest.raises(RuntimeError, match="must end in one of"):
        ops.kvf.export_game(filepath=str(tmp_path / "ball.obj"))
    with pytest.raises(RuntimeError, match="name a folder"):
        ops.kvf.export_game(filepath=str(tmp_path / "ball.glb"), form="VAT")
    assert not any(tmp_path.iterdir())
