"""What a user reads, and what enabling the add-on costs."""

import bpy
import pytest

import blender_addon
from blender_addon import choices
from blender_addon.operators.exporting import FORMATS
from blender_addon.trackers import active_tracker
from kvf_engine import export, options
from tests.blender.staging import activate, add_metaball, add_tracker, run_python


def test_every_control_has_a_tooltip():
    for kind in (*blender_addon.operators.CLASSES, *blender_addon.panels.menus.CLASSES):
        assert len(kind.bl_description) > 15, kind
    for kind in blender_addon.settings.CLASSES:
        for name in kind.__annotations__:
            setting = kind.bl_rna.properties[name]
            assert setting.description, name
            assert all(item.description for item in getattr(setting, "enum_items", ())), name


def test_the_menus_offer_all_that_the_engine_has():
    pairs = [(choices.METHODS, options.METHODS), (choices.INTEGRATORS, options.INTEGRATORS)]
    for items, names in [*pairs, (FORMATS, export.FORMATS)]:
        assert {item[0] for item in items} == set(names)


def test_selecting_any_member_of_the_source_shows_its_tracker():
    blob, member, stranger = add_metaball(), add_metaball("Blob.004"), add_metaball("Blob.left")
    tracker = add_tracker(blob)
    assert (tracker.kvf.frame_start, tracker.kvf.frame_end) == (1, 5)
    for selected, shown in ((tracker, tracker), (member, tracker), (stranger, None)):
        activate(selected)
        assert active_tracker(bpy.context) == shown


def test_a_lamp_cannot_be_tracked():
    bpy.ops.object.light_add()
    with pytest.raises(RuntimeError, match="Select a metaball, mesh or volume"):
        bpy.ops.kvf.add_tracker()


def test_enabling_loads_no_heavy_library_and_adds_no_handler():
    run_python(
        "-c",
        "import sys, bpy, blender_addon\n"
        "handlers = [each for each in bpy.app.handlers if isinstance(each, list)]\n"
        "before = sum(map(len, handlers))\n"
        "blender_addon.register(); added = sum(map(len, handlers)) - before\n"
        "blender_addon.unregister(); blender_addon.register(); blender_addon.unregister()\n"
        "assert not added and not {'scipy', 'skfem', 'igl', 'lark'} & set(sys.modules)",
    )


@pytest.mark.parametrize("add", ["add_tracker", "add_formula"])
def test_scripts_keep_their_count(add):
    add_metaball()
    getattr(bpy.ops.kvf, add)()
    assert not active_tracker(bpy.context).kvf.keep_even
