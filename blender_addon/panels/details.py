"""The sub-panels with a tracker's settings."""

from typing import Any

from bpy.types import Object

from ..display.player import Player
from ..storage.record import is_baked
from ..trackers import PARTICLES, SURFACE, active_tracker, settings_of, source_of, surface_of
from .main import SidebarPanel

_FORMULA_LINES = 6


class TrackerPanel(SidebarPanel):
    bl_parent_id = "KVF_PT_main"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_tracker(context) is not None

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        if tracker := active_tracker(context):
            self.draw_settings(layout, tracker, settings_of(tracker))

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        raise NotImplementedError


class KVF_PT_source(TrackerPanel):
    bl_label = "Source"

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        wide = _wide(layout)
        wide.row().prop(settings, "kind", expand=True)
        if settings.kind == "FILE":
            wide.prop(settings, "scene_file", text="", placeholder="Scene file")
            layout.prop(settings, "frame_start")
            return
        if settings.kind == "FORMULA":
            _draw_formula(wide, settings)
            draw_range(layout, settings, "Time", "time_start", "time_end")
        else:
            wide.prop(settings, "source", text="")
            if settings.source and settings.source.type == "VOLUME":
                _draw_volume(layout, settings)
        draw_range(layout, settings, "Frames", "frame_start", "frame_end")


class KVF_PT_particles(TrackerPanel):
    bl_label = "Particles"

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        column = layout.column()
        column.prop(settings, "seeding")
        if settings.seeding in ("POINTS", "GROUP"):
            column.prop(settings, "seed_object", text="Object")
        owner = settings.seed_object or source_of(tracker)
        if settings.seeding == "GROUP" and owner:
            column.prop_search(settings, "vertex_group", owner, "vertex_groups")
        if settings.seeding == "FILE":
            column.prop(settings, "seed_file", text="File")
        elif settings.seeding != "POINTS":
            column.prop(settings, "count", text="Count")
        column.prop(settings, "keep_even")
        row = column.row()
        row.active = not settings.keep_even  # which refills too
        row.prop(settings, "refill")
        column.prop(settings, "loop")
        if player := Player.find(tracker, PARTICLES):
            column = layout.column()
            column.prop(settings, "radius")
            column.prop(settings, "color_by")
            player.draw_material(column)
            draw_hint(column, "Colors show in Material Preview")
            if settings.color_by == "FAULTS":
                legend = "Blue bald, yellow crowded, red stretched"
                draw_hint(column, legend if player.version > 1 else "Bake again to see faults")


class KVF_PT_surface(TrackerPanel):
    bl_label = "Surface and Texture"

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        column = layout.column()
        column.prop(settings, "use_surface")
        column.prop(settings, "reference_frame")
        column.prop(settings, "texture_object")
        row = column.row()
        row.active = not settings.never_renew
        row.prop(settings, "stretch_limit")
        for name in ("never_renew", "fade_frames", "blend_width"):
            column.prop(settings, name)
        if player := Player.find(surface_of(tracker), SURFACE):
            player.draw_material(column)
        if source_of(tracker) and is_baked(tracker):
            column.prop(settings, "hide_source")
        if is_baked(tracker):
            column.prop(settings, "hide_particles")


class KVF_PT_solver(TrackerPanel):
    bl_label = "Quality and Speed"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        column = layout.column()
        for name in ("cell_size", "workers"):
            column.prop(settings, name)
        draw_hint(column, "0 means automatic")
        for name in ("attributes", "bounding"):
            column.prop(settings, name)
        if settings.bounding != "AUTO":
            grid = _wide(layout).grid_flow(row_major=True, columns=2, align=True)
            for axis, letter in enumerate("XYZ" if settings.bounding == "BOX" else "XY"):
                grid.prop(settings, "bounds_low", index=axis, text=letter)
                grid.prop(settings, "bounds_high", index=axis, text="to")


class KVF_PT_numerics(TrackerPanel):
    bl_label = "Numerics, for Researchers"
    bl_parent_id = "KVF_PT_solver"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        column = layout.column()
        for name in ("method", "degree", "integrator", "band", "project"):
            column.prop(settings, name)


class KVF_PT_export(TrackerPanel):
    bl_label = "Export"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, tracker: Object, settings: Any) -> None:
        layout.operator_menu_enum("kvf.export_particles", "format", icon="EXPORT")
        layout.operator("kvf.export_scene", icon="FILE_TEXT")


def _wide(layout: Any) -> Any:
    column = layout.column()
    column.use_property_split = False
    return column


def draw_hint(layout: Any, text: str) -> None:
    row = layout.row()
    row.alignment, row.active = "RIGHT", False
    row.label(text=text)


def draw_range(layout: Any, settings: Any, label: str, start: str, end: str) -> None:
    row = layout.row(align=True)
    row.prop(settings, start, text=label)
    row.prop(settings, end, text="")


def _draw_formula(layout: Any, settings: Any) -> None:
    if settings.formula_text is None:
        layout.prop(settings, "formula", text="")
    layout.prop(settings, "formula_text", text="", placeholder="Or a text block")
    if settings.formula_text is not None:
        preview = layout.box().column(align=True)
        preview.scale_y = 0.8
        for line in settings.formula_text.lines[:_FORMULA_LINES]:
            preview.label(text=line.body, translate=False)
    for index, parameter in enumerate(settings.parameters):
        row = layout.row(align=True)
        row.prop(parameter, "name", text="")
        row.prop(parameter, "value", text="")
        row.operator("kvf.remove_parameter", text="", icon="X").index = index
    layout.operator("kvf.add_parameter", icon="ADD")


def _draw_volume(layout: Any, settings: Any) -> None:
    layout.prop(settings, "grid", placeholder="Automatic")
    row = layout.row(heading="Iso Value")
    row.prop(settings, "use_iso", text="")
    value = row.row()
    value.active = settings.use_iso
    value.prop(settings, "iso", text="")
