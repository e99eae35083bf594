"""The top panel: making a tracker, baking it and playing it."""

from typing import Any

import bpy

from ..baking.estimate import default_bytes, estimated_bytes
from ..operators.adding import can_track
from ..operators.background import running_job
from ..storage.record import is_baked
from ..trackers import active_tracker, settings_of
from .menus import draw_other_sources
from .status import draw_note, draw_progress, draw_status


class SidebarPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "KVF"


class KVF_PT_main(SidebarPanel):
    bl_label = "KVF Tracker"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        tracker, job = active_tracker(context), running_job()
        if tracker is not None:
            row = layout.row()
            row.label(text=tracker.name, icon="PARTICLES", translate=False)
            row.menu("KVF_MT_new", text="", icon="ADD")
        if job is not None:
            row = layout.row()
            row.scale_y = 1.4
            row.operator("kvf.cancel", text="Cancel (Esc)", icon="X")
            # The bar must not be where a button was: Blender goes on drawing one under the pointer.
            _draw_texturing(layout)
            draw_progress(layout, job.progress)
        elif tracker is None:
            _draw_start(layout, context)
        else:
            _draw_buttons(layout, context, is_baked(tracker))
            _draw_texturing(layout)
            layout.operator("kvf.export_game", icon="EXPORT")
            _draw_material(layout, settings_of(tracker))
            _draw_estimate(layout, estimated_bytes(tracker))
            draw_status(layout, context, tracker)


def _draw_start(layout: Any, context: Any) -> None:
    source = context.view_layer.objects.active
    if can_track(source):
        layout.label(text=source.name, icon="OBJECT_DATA", translate=False)
        row = layout.row()
        row.scale_y = 1.4
        row.operator("kvf.add_tracker", text="Bake", icon="PHYSICS").bake = True
        layout.operator("kvf.add_tracker", text="Adjust Settings First", icon="PREFERENCES")
        layout.operator("kvf.export_game", icon="EXPORT")
        _draw_estimate(layout, default_bytes(context.scene))
    else:
        draw_note(layout, context, "Select a metaball, mesh or volume to track it.", "INFO")
    layout.separator()
    layout.label(text="Or start without an object:")
    draw_other_sources(layout.column(align=True))


def _draw_estimate(layout: Any, size: int | None) -> None:
    if size:
        megabytes = max(float(f"{size / 1e6:.2g}"), 1)
        row = layout.row()
        row.active = False
        row.label(text=f"A bake takes about {megabytes:,.0f} MB")


def _draw_material(layout: Any, settings: Any) -> None:
    row = layout.row(align=True)
    row.label(text="Moves Like")
    row.prop(settings, "moves_like", text="")


def _draw_buttons(layout: Any, context: Any, baked: bool) -> None:
    row = layout.row(align=True)
    row.scale_y = 1.4
    row.operator("kvf.bake", icon="PHYSICS")
    if baked:
        playing = context.screen is not None and context.screen.is_animation_playing
        text, icon = ("Pause", "PAUSE") if playing else ("Play", "PLAY")
        row.operator("screen.animation_play", text=text, icon=icon)


def _draw_texturing(layout: Any) -> None:
    row = layout.row(align=True)
    row.operator("kvf.keep_texture")
    row.operator("kvf.sticky_texture")
