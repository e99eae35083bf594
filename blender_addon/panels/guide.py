"""The sub-panel for what guides a tracker's motion."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Object

from kvf_engine.errors import InputError

from ..sources.regions import ROLES
from ..storage.record import read_record
from ..trackers import source_of
from .details import TrackerPanel
from .status import draw_note


class KVF_PT_guide(TrackerPanel):
    bl_label = "Guide"

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        layout.prop(settings, "guide")
        if settings.guide == "OBJECT":
            layout.prop(settings, "guide_object", text="Object")
        elif settings.kind == "OBJECT" and settings.guide != "NONE":
            layout.prop(settings, "velocity_name", text="Velocities")
            layout.prop(settings, "velocity_scale", text="Scale")
        column = layout.column()
        column.active = settings.guide != "NONE"
        if (source := source_of(tracker)) and source.type == "MESH":
            column.prop_search(settings, "still_group", source, "vertex_groups")
        column.prop(settings, "pins")
        if settings.method == "liquid":
            layout.prop(settings, "viscosity")
            column = layout.column()
            column.active = settings.guide != "NONE"
            for role in ROLES:
                column.prop(settings, role)
        if settings.kind == "FILE" and (settings.guide == "OBJECT" or settings.pins):
            column.prop(settings, "frame_end")  # they are read on as many frames as the file has
        with suppress(InputError):  # there is no bake yet
            if used := read_record(tracker).guide:
                draw_note(layout, bpy.context, f"The last bake used {used}.", "INFO")
