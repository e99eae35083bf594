"""The sub-panel that turns a tracker's shot into one animated mesh."""

from typing import Any

import bpy
from bpy.types import Object

from .details import TrackerPanel
from .status import draw_note


class KVF_PT_wrap(TrackerPanel):
    bl_label = "One Mesh"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        layout.prop(settings, "wrap_mesh")
        column = layout.column()
        column.active = settings.wrap_mesh is None
        for name in ("wrap_faces", "wrap_tolerance", "wrap_whole"):
            column.prop(settings, name)
        layout.prop(settings, "wrap_bones")
        layout.operator("kvf.wrap", icon="SHAPEKEY_DATA")
        for index, line in enumerate(settings.wrap_report.splitlines()):
            draw_note(layout, bpy.context, line, "ERROR" if index else "INFO")
