"""Dye, foam, hair and the texture's settings from the panel's side, and edits to a material."""

import bpy
import numpy as np
import pytest

from blender_addon.baking.freshness import has_fresh_surface
from blender_addon.display.graph import Graph
from blender_addon.sources.animation import curves_of
from blender_addon.storage.attributes import read_attribute
from blender_addon.storage.record import read_record
from blender_addon.textures.modifier import copies_of
from blender_addon.textures.stamps import is_texture_stale
from tests.blender.atlases import atlas_of, blob, play
from tests.blender.paints import coordinates, glowing
from tests.blender.staging import (
    activate,
    add_tracker,
    evaluate,
    exported_scene,
    keyframe,
    photograph,
)
from tests.blender.test_textures import noise_into_checker, remeshed_ball


def turning_ball():
    """A quarter turn about z under a Remesh, with the group Cap above z = 0.7."""
    ball = remeshed_ball(0.12)
    keyframe(ball, "rotation_euler", {1: (0, 0, 0), 5: (0, 0, np.pi / 2)})
    cap = [vertex.index for vertex in ball.data.vertices if vertex.co.z > 0.7]
    ball.vertex_groups.new(name="Cap").add(cap, 1, "REPLACE")
    return ball


def test_dye_comes_from_a_brush_and_from_colours_under_a_remesh():
    ball = turning_ball()
    tint = ball.data.color_attributes.new("Tint", "FLOAT_COLOR", "POINT")
    for vertex, value in zip(ball.data.vertices, tint.data, strict=True):
        value.color = (0, 0.25, vertex.co.x > 0.2, 1)
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, 1.3), scale=(4, 4, 1))
    brush, brushes = bpy.context.object, bpy.data.collections.new("Brushes")
    brush.color = (1, 0, 0, 1)
    keyframe(brush, "location", {1: (0, 0, 3), 3: (0, 0, 1.3), 5: (0, 0, 3)})
    brushes.objects.link(brush)
    tracker = add_tracker(ball, use_surface=True, use_dye=True, dye_objects=brushes, dye_count=3000)
    bpy.ops.kvf.bake()

    assert evaluate(tracker.children[0], 2, "mesh")["dye"][:, 0].max() == 0
    found = evaluate(tracker.children[0], 5, "mesh")
    (_, y, z), dye = found["world"].T, found["dye"]
    assert (dye[z > 0.87] == [1, 0, 0, 1]).all()
    for side, blue in ((y > 0.45, 1), (y < -0.05, 0)):
        assert np.abs(dye[side & (z < 0.7)] - [0, 0.25, blue, 1]).max() < 0.01
    assert has_fresh_surface(tracker)
    brush.color = (1, 1, 0, 1)
    assert not has_fresh_surface(tracker)


def test_dye_with_no_colours_says_so():
    add_tracker(turning_ball(), use_surface=True, use_dye=True)
    with pytest.raises(RuntimeError, match="nothing to take its colors from"):
        bpy.ops.kvf.bake()


def test_hairs_stay_on_their_group():
    settings = {"seeding": "GROUP", "vertex_group": "Cap", "keep_even": True, "use_surface": False}
    tracker = add_tracker(turning_ball(), count=250, **settings)
    bpy.ops.kvf.bake()
    record = read_record(tracker)
    assert (record.retired, record.verdict.worst.bald) == (0, 0)
    assert evaluate(tracker, 5)["world"][:, 2].min() > 0.67


@pytest.mark.parametrize(("kind", "name"), [("GROUP", "Cap"), ("ATTRIBUTE", "foam")])
def test_particles_are_emitted_from_a_layer(kind, name):
    ball = turning_ball()
    heights = read_attribute(ball.data, "position")[:, 2]
    ball.data.attributes.new("foam", "FLOAT", "POINT").data.foreach_set(
        "value", 1.0 * (heights > 0.7)
    )
    tracker = add_tracker(
        ball, count=1000, emit_from=kind, emit_name=name, lifetime=2, use_surface=False
    )
    bpy.ops.kvf.bake()
    last = evaluate(tracker, 5)
    assert len(last["id"]) > 100
    assert last["world"][:, 2].min() > 0.5
    assert not set(last["id"]) & set(evaluate(tracker, 3)["id"])


def test_the_settings_reach_the_scene_file_and_come_back(tmp_path):
    settings = {"never_renew": True, "fade_frames": 7, "blend_width": 2, "lifetime": 9}
    settings |= {"emit_from": "SPEED", "emit_none": 12, "emit_full": 48}
    add_tracker(turning_ball(), **settings)
    scene = exported_scene(tmp_path)
    assert tuple(vars(scene.texture).values()) == (np.inf, 7, 2)
    assert scene.emission.density_range == pytest.approx((0.5, 2))
    bpy.ops.kvf.import_scene(filepath=str(tmp_path / "exported.toml"))
    assert {name: getattr(bpy.context.object.kvf, name) for name in settings} == settings


def test_blend_width_shows_at_once():
    ball = remeshed_ball()
    shifts = [np.eye(4) + side * np.eye(4, k=3) for side in (-0.3, 0.3)]
    atlas = atlas_of(*(blob([shift] * 5, slot) for slot, shift in enumerate(shifts)))
    tracker = play(ball, atlas)
    tracker.kvf.blend_width = 2.5
    truth = atlas.at(0).sample(evaluate(tracker.children[0], 1, "mesh")["world"], 2.5).weights
    mesh = tracker.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    weights = read_attribute(mesh, "chart_weight_0")
    np.testing.assert_allclose(weights, truth[read_attribute(mesh, ".corner_vert"), 0], atol=1e-4)


@pytest.mark.parametrize(("scale", "shift"), [(3, 0.08), (6, 0.05), (14, 0.05)])
def test_a_noise_does_not_pulse_half_way_through_a_fade(tmp_path, scale, shift):
    """A fresh chart lies close to the old one, so the two are alike in part."""
    ball = remeshed_ball()
    glowing(lambda g: g.call("ShaderNodeTexNoise", coordinates(g, "Object"), scale), ball)
    truth = photograph(tmp_path, 1)
    first, second = (blob([np.eye(4)] * 5, slot) for slot in (0, 1))
    for chart, side in ((first, -0.5), (second, 0.5)):
        chart["coordinates"] = chart["coordinates"] + [side * shift, 0, 0]
    play(ball, atlas_of(first, second))
    bpy.ops.kvf.keep_texture()
    contrasts = [each[truth[..., 3] == 1, 0].std() for each in (photograph(tmp_path, 1), truth)]
    assert contrasts[0] == pytest.approx(contrasts[1], rel=0.08)


def test_edits_to_the_material_or_to_its_empty_are_noticed(scene):
    ball = remeshed_ball(0.2)
    empty = bpy.data.objects.new("Decal", None)
    scene.collection.objects.link(empty)
    material = glowing(noise_into_checker, ball)
    nodes = material.node_tree.nodes
    nodes["Texture Coordinate"].object = empty
    surface = play(ball, atlas_of(blob([np.eye(4)] * 5, 0))).children[0]
    bpy.ops.kvf.keep_texture()
    scene.frame_set(4)  # the noise's scale has keys
    assert len([*curves_of(material.node_tree.animation_data)]) == 1
    nodes["Color Ramp"].location.x += 50
    nodes.active, material.name = nodes["Color Ramp"], "Renamed"
    assert not is_texture_stale(surface, ball)

    for edit in (
        lambda: setattr(nodes["Checker Texture"].inputs["Scale"], "default_value", 9),
        lambda: setattr(nodes["Color Ramp"].color_ramp.elements[1], "position", 0.6),
        lambda: Graph(material.node_tree).connect(
            nodes["Emission"], {1: nodes["Noise Texture"].outputs[0]}
        ),
        lambda: setattr(empty, "location", (1, 0, 0)),
        lambda: setattr(ball, "active_material", material.copy()),
    ):
        edit()
        assert is_texture_stale(surface, ball)
        bpy.ops.kvf.keep_texture()
        assert not is_texture_stale(surface, ball)


@pytest.mark.parametrize("has_own_edits", [False, True])
def test_a_bake_renews_a_stale_copy_unless_that_would_lose_edits(has_own_edits):
    ball = turning_ball()
    material = glowing(noise_into_checker, ball)
    tracker = add_tracker(ball)
    bpy.ops.kvf.keep_texture()
    [copy] = copies_of(tracker.children[0]).values()
    copy.node_tree.nodes["Emission"].inputs[1].default_value += has_own_edits
    material.node_tree.nodes["Emission"].inputs[1].default_value = 5
    bpy.ops.kvf.bake()
    [copy] = copies_of(tracker.children[0]).values()
    assert copy.node_tree.nodes["Emission"].inputs[1].default_value == (2 if has_own_edits else 5)
    assert is_texture_stale(tracker.children[0], ball) == has_own_edits


def test_groomed_hair_follows_a_wrap():
    ball = turning_ball()
    add_tracker(ball, wrap_faces=300, wrap_whole=True)
    bpy.ops.kvf.wrap()
    [wrap] = bpy.context.selected_objects
    activate(wrap)
    bpy.ops.object.curves_empty_hair_add()
    hair, corners = bpy.context.object, wrap.data.polygons[0].loop_indices
    root = np.mean(
        [wrap.data.vertices[wrap.data.loops[c].vertex_index].co for c in corners], axis=0
    )
    hair.data.add_curves([2])
    hair.data.attributes["position"].data.foreach_set("vector", [*root, *1.5 * root])
    roots = hair.data.attributes.new("surface_uv_coordinate", "FLOAT2", "CURVE")
    roots.data[0].vector = np.mean([wrap.data.uv_layers[0].uv[c].vector for c in corners], axis=0)
    start, end = (evaluate(hair, frame, "curves")["world"] for frame in (1, 5))
    np.testing.assert_allclose(end, start[:, [1, 0, 2]] * [-1, 1, 1], atol=0.1)
