"""A source is recorded again only if it has changed, by whatever route."""

import bpy
import numpy as np
import pytest

from tests.blender.recordings import recorded, world_vertices
from tests.blender.staging import activate, add_tracker, keyframe

FRAMES = 21


@pytest.fixture
def hooked(scene):
    """A ball whose top a keyed empty pulls up."""
    scene.frame_end = FRAMES
    bpy.ops.mesh.primitive_ico_sphere_add()
    ball, handle = bpy.context.object, bpy.data.objects.new("Handle", None)
    scene.collection.objects.link(handle)
    ball.vertex_groups.new(name="Top").add([11], 1, "REPLACE")
    hook = ball.modifiers.new("Hook", "HOOK")
    hook.object, hook.vertex_group = handle, "Top"
    keyframe(handle, "location", {1: (0, 0, 0), FRAMES: (0, 0, 1)})
    return ball, add_tracker(ball)


@pytest.fixture
def visits():
    frames = []
    bpy.app.handlers.frame_change_post.append(lambda scene: frames.append(scene.frame_current))
    yield frames
    bpy.app.handlers.frame_change_post.pop()


def test_other_particles_or_textures_read_only_a_few_frames(hooked, visits):
    _, tracker = hooked
    bpy.ops.kvf.bake()
    assert len(set(visits)) == FRAMES
    bpy.ops.kvf.sticky_texture()
    visits.clear()
    tracker.kvf.count, tracker.kvf.reference_frame = 50, 7
    bpy.ops.kvf.bake()
    assert len(set(visits)) == 5


def move_a_key(ball):
    bpy.data.objects["Handle"].location.x = 0.5
    bpy.data.objects["Handle"].keyframe_insert("location", frame=3)


EDITS = {
    "a weight": lambda ball: ball.vertex_groups[0].add([11], 0.9, "REPLACE"),
    "a vertex": lambda ball: setattr(ball.data.vertices[3].co, "x", 0.3),
    "a modifier": lambda ball: setattr(ball.modifiers[0], "strength", 0.5),
    "a key between the spots": move_a_key,
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_recorded(tmp_path, hooked, edit):
    ball, tracker = hooked
    recorded(tmp_path)
    EDITS[edit](ball)
    ball.data.update()
    activate(tracker)
    meshes = recorded(tmp_path)["surface"]["meshes"]
    for frame in (3, 15):
        np.testing.assert_allclose(
            meshes[frame - 1]["vertices"], world_vertices(ball, frame), atol=1e-6
        )


def test_an_edit_that_shows_only_between_the_spots_is_recorded(tmp_path, hooked):
    ball, tracker = hooked
    ball.shape_key_add()
    blink = ball.shape_key_add()
    keyframe(blink, "value", {2: 0, 3: 1, 4: 0})
    recorded(tmp_path)
    blink.data[3].co.x += 0.5
    ball.data.update()
    activate(tracker)
    vertices = recorded(tmp_path)["surface"]["meshes"][2]["vertices"]
    np.testing.assert_allclose(vertices, world_vertices(ball, 3), atol=1e-6)
