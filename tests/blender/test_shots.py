"""The first frames of some artists' shots, against their true motion."""

import bpy
import pytest

from tests.blender.staging import add_tracker
from tests.shots.catalogue import SHOTS
from tests.shots.scoring import figures_of


@pytest.mark.parametrize("name", ["wheel", "lava", "boolean", "swarm"])
def test_particles_and_textures_keep_to_their_material(name, scene):
    shot = SHOTS[name]()
    scene.frame_end = shot.first + 8
    tracker = add_tracker(shot.source, count=1500, keep_even=True)
    bpy.ops.kvf.sticky_texture()
    figures = figures_of(shot, tracker)
    assert min(figures["on_path"], figures["stuck"]) > 90, figures
    assert max(figures[each] for each in ("bald", "crowded", "stretched", "jumped")) < 2, figures
    assert max(figures["ghosted"], figures["renewed"]) < 15, figures
