"""Baking, and cancelling."""

from typing import Any

import bpy
from bpy.types import Object

from kvf_engine.errors import InputError

from ..baking.bake import bake
from ..baking.freshness import is_out_of_date
from ..display.materials import checker_material
from ..display.player import Player
from ..scenes.timeline import Timeline
from ..steps import Handle, Steps
from ..storage.record import is_baked, read_record
from ..trackers import SURFACE, active_tracker, settings_of, surface_of
from .background import BackgroundOperator, cancel_job, running_job

_SQUARES_ALONG_THE_DIAGONAL = 14


class KVF_OT_bake(BackgroundOperator):
    bl_idname = "kvf.bake"
    bl_label = "Bake"
    bl_description = (
        "Track the particles over the frame range. Esc cancels, and keeps the last bake"
    )
    bl_options = {"UNDO"}

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        return bake(tracker, timeline)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        # It stays active. Selected, each sphere would get an outline that hides its colour.
        if tracker := active_tracker(context):
            tracker.select_set(False)
        return self.start_in_background(context)


class KVF_OT_sticky_texture(BackgroundOperator):
    bl_idname = "kvf.sticky_texture"
    bl_label = "Sticky Texture"
    bl_description = (
        "Bake the surface with a rest_position attribute, give it a checker material that uses "
        "it, and show it in place of the source and the particles"
    )
    bl_options = {"UNDO"}

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        handle = Handle(tracker)
        settings_of(tracker).use_surface = True
        if not _has_fresh_surface(tracker):
            yield from bake(tracker, timeline)
        tracker = handle.get()
        record, player = read_record(tracker), _filled_surface(tracker)
        if player is None:
            cause = "This scene is a curve in 2D." if record.dimension == 2 else record.warnings[-1]
            raise InputError(f"A sticky texture needs a surface. {cause}")
        square = record.size / _SQUARES_ALONG_THE_DIAGONAL
        player.update({"Material": checker_material(square)})
        settings_of(tracker).hide_source = settings_of(tracker).hide_particles = True

    def invoke(self, context: Any, event: Any) -> set[Any]:
        shading = getattr(context.space_data, "shading", None)
        if shading and shading.type == "SOLID":  # which shows no texture
            shading.type = "MATERIAL"
        return self.start_in_background(context)


class KVF_OT_cancel(bpy.types.Operator):
    bl_idname = "kvf.cancel"
    bl_label = "Cancel"
    bl_description = "Stop the bake and keep the last one (Esc)"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return running_job() is not None

    def execute(self, context: Any) -> set[Any]:
        cancel_job()
        return {"FINISHED"}


def _filled_surface(tracker: Object) -> Player | None:
    player = Player.find(surface_of(tracker), SURFACE)
    return player if player and player["Meshes"] else None


def _has_fresh_surface(tracker: Object) -> bool:
    if not is_baked(tracker) or _filled_surface(tracker) is None:
        return False
    depsgraph = bpy.context.evaluated_depsgraph_get()
    return not is_out_of_date(tracker, read_record(tracker).provenance, depsgraph)


CLASSES = (KVF_OT_bake, KVF_OT_sticky_texture, KVF_OT_cancel)
