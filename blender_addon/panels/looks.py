"""The sub-panels for dye, and for foam that is emitted."""

from typing import Any

from bpy.types import Object

from ..trackers import source_of
from .details import TrackerPanel, draw_hint, draw_range


class KVF_PT_emission(TrackerPanel):
    bl_label = "Foam"
    bl_parent_id = "KVF_PT_particles"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        column, source = layout.column(), source_of(tracker)
        column.prop(settings, "emit_from")
        if settings.emit_from == "GROUP" and source:
            column.prop_search(settings, "emit_name", source, "vertex_groups", text="Group")
        elif settings.emit_from == "ATTRIBUTE":
            column.prop(settings, "emit_name", text="Attribute")
        if settings.emit_from != "ALL":
            draw_range(column, settings, "None to Full", "emit_none", "emit_full")
            draw_hint(column, "0 to 0 means automatic")
        column.prop(settings, "lifetime")


class KVF_PT_dye(TrackerPanel):
    bl_label = "Dye"
    bl_parent_id = "KVF_PT_surface"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        if settings.kind == "FILE":
            draw_hint(layout, "The scene file gives the dye")
            return
        layout.active = settings.use_surface
        layout.prop(settings, "use_dye")
        column = layout.column()
        column.active = settings.use_dye
        for name in ("dye_objects", "dye_reach", "dye_count"):
            column.prop(settings, name)
        draw_hint(column, 'Materials read the attribute "dye"')
