"""Baking, and cancelling."""

import math
from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Object

from kvf_engine.errors import InputError

from ..baking.bake import bake, dress
from ..baking.freshness import has_fresh_surface
from ..baking.install import default_material
from ..display.player import Player
from ..scenes.timeline import Timeline
from ..sources.simulations import first_simulated_frame
from ..steps import Handle, Steps
from ..storage.record import read_record
from ..textures.checker import checker_material, is_checker
from ..textures.modifier import drop_texture
from ..trackers import SURFACE, active_tracker, first_frame_of, has_surface, settings_of, surface_of
from .background import BackgroundOperator, cancel_job, running_job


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


class _Texturing(BackgroundOperator):
    """Bakes the surface unless it is fresh, textures it, and shows it in place of the source."""

    bl_options = {"UNDO"}

    def texture(self, tracker: Object, player: Player, timeline: Timeline) -> None:
        raise NotImplementedError

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        handle = Handle(tracker)
        settings_of(tracker).use_surface = True
        if not has_fresh_surface(tracker):
            yield from bake(tracker, timeline)
        tracker = handle.get()
        player = Player.find(surface_of(tracker), SURFACE)
        if player is None or not has_surface(tracker):
            raise InputError("A sticky texture needs a surface. This scene is a curve in 2D.")
        self.texture(tracker, player, timeline)
        settings_of(tracker).hide_source = settings_of(tracker).hide_particles = True
        _simulate_again(timeline)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        shading = getattr(context.space_data, "shading", None)
        if shading and shading.type == "SOLID":  # which shows no texture
            shading.type = "MATERIAL"
        return self.start_in_background(context)


class KVF_OT_sticky_texture(_Texturing):
    bl_idname = "kvf.sticky_texture"
    bl_label = "Sticky Texture"
    bl_description = (
        "Bake the surface, give it a checker that stays on it, and show it in place of the source "
        "and the particles"
    )

    def texture(self, tracker: Object, player: Player, timeline: Timeline) -> None:
        drop_texture(player.owner)
        player.update({"Material": checker_material(read_record(tracker).size)})


class KVF_OT_keep_texture(_Texturing):
    bl_idname = "kvf.keep_texture"
    bl_label = "Keep My Texture"
    bl_description = (
        "Bake the surface, give it copies of the source's materials whose textures and UVs stay on "
        "it, and show it in place of the source and the particles"
    )

    def texture(self, tracker: Object, player: Player, timeline: Timeline) -> None:
        former = player["Material"]
        if former and is_checker(former):
            player.update({"Material": default_material(tracker, player["Live"])})
        try:
            dress(tracker, timeline, afresh=True)
        except InputError:
            player.update({"Material": former})
            raise


class KVF_OT_go_to_worst(bpy.types.Operator):
    bl_idname = "kvf.go_to_worst"
    bl_label = "Go to the Worst Frame"
    bl_description = "Go to the frame that is most bald, crowded or stretched, and show where"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Bake first")
        tracker = active_tracker(context)
        with suppress(InputError):
            return tracker is not None and read_record(tracker).verdict is not None
        return False

    def execute(self, context: Any) -> set[Any]:
        tracker: Any = active_tracker(context)
        verdict = read_record(tracker).verdict
        assert verdict is not None
        timeline = Timeline(context.scene, context.view_layer.name)
        timeline.visit(first_frame_of(tracker) + verdict.worst_frame)
        tracker.kvf.color_by = "FAULTS"
        tracker.hide_set(False)  # a texture hides the particles; renders stay as they were
        return {"FINISHED"}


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


def _simulate_again(timeline: Timeline) -> None:
    """Up to the present frame. Hiding a source empties its cache, which the surface reads live."""
    context: Any = bpy.context
    start = first_simulated_frame(context.scene, context.view_layer.depsgraph)
    now = math.floor(context.scene.frame_current_final)
    if start is not None and start < now:
        timeline.visit(now)
        timeline.go_home()


CLASSES = (
    KVF_OT_bake,
    KVF_OT_sticky_texture,
    KVF_OT_keep_texture,
    KVF_OT_go_to_worst,
    KVF_OT_cancel,
)
