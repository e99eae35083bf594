"""A liquid with no velocities: the panel's choice, and the objects that are named around it."""

import tomllib

import bpy
import numpy as np

from blender_addon.storage.record import read_record
from tests.blender.staging import add_tracker, evaluate, keyframe
from tests.blender.test_freshness import out_of_date


def tap_and_column():
    """The column grows downwards by 0.1 a frame, from a top that stays in the tap."""
    bpy.ops.object.empty_add(location=(0, 0, 2), radius=0.35)
    tap, taps = bpy.context.object, bpy.data.collections.new("Taps")
    taps.objects.link(tap)
    bpy.ops.mesh.primitive_cylinder_add(radius=0.3, depth=1)
    column = bpy.context.object
    keyframe(column, "scale", {1: (1, 1, 1.5), 4: (1, 1, 1.8)})
    keyframe(column, "location", {1: (0, 0, 1.25), 4: (0, 0, 1.1)})
    return tap, taps, column


def test_the_plain_choice_is_a_view_of_the_method():
    settings = add_tracker(tap_and_column()[2], method="matching").kvf
    settings.moves_like = "SOLID"
    assert settings.method == "matching"
    settings.moves_like = "LIQUID"
    assert settings.method == "liquid"
    settings.method = "auto"
    assert settings.moves_like == "SOLID"


def test_a_column_falls_from_its_tap_and_does_not_stretch(tmp_path):
    tap, taps, column = tap_and_column()
    settings = {"moves_like": "LIQUID", "viscosity": "thick", "inlets": taps}
    tracker = add_tracker(column, count=300, frame_end=4, workers=1, **settings)
    bpy.ops.kvf.bake()
    assert not [each for each in read_record(tracker).warnings if "liquid" in each]
    first, last = (evaluate(tracker, frame) for frame in (1, 4))
    _, old, new = np.intersect1d(first["id"], last["id"], return_indices=True)
    start, falls = first["world"][old], (first["world"][old] - last["world"][new])[:, 2]
    np.testing.assert_allclose(falls[(start[:, 2] > 1) & (start[:, 2] < 1.9)], 0.3, atol=0.04)

    bpy.ops.kvf.export_scene(filepath=str(tmp_path / "pour.toml"))
    table = tomllib.loads((tmp_path / "pour.toml").read_text())
    assert (table["solver"]["viscosity"], len(table["guide"]["inlets"])) == ("thick", 1)
    assert not out_of_date(tracker)
    tap.location.x = 0.2
    assert out_of_date(tracker)
