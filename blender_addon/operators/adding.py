# mypy: disable-error-code="valid-type"
"""The ways to make a tracker."""

from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy.types import Object

from kvf_engine.errors import InputError

from ..baking.storing import store_bake
from ..paths import absolute_path, file_property
from ..scenes.importing import import_scene
from ..sources.choice import SOURCE_TYPES
from ..sources.joining import joined
from ..sources.liquids import domain_modifier
from ..sources.metaballs import basis_of
from ..storage.record import Provenance
from ..trackers import (
    active_tracker,
    is_tracker,
    new_tracker,
    own_collection,
    settings_of,
    source_of,
    surface_of,
)
from .background import refuse


class _Adding(bpy.types.Operator):
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Switch to Object Mode")
        return bool(context.mode == "OBJECT")


class KVF_OT_add_tracker(_Adding):
    bl_idname = "kvf.add_tracker"
    bl_label = "Add Tracker"
    bl_description = "Make a tracker for the selected objects, over the scene's frame range"

    bake: BoolProperty(name="Bake", description="Bake it at once", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        then = "and bake it" if properties.bake else "to adjust before baking"
        return f"{cls.bl_description}, {then}"

    def execute(self, context: Any) -> set[Any]:
        return self._add(context, "EXEC_DEFAULT")

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return self._add(context, "INVOKE_DEFAULT")

    def _add(self, context: Any, how: str) -> set[Any]:
        if not can_track(context.view_layer.objects.active):
            return refuse(self, InputError("Select a metaball, mesh or volume object first."))
        is_button, sources = how == "INVOKE_DEFAULT", selected_sources(context)
        if len(sources) > 1 and not is_button:  # a script may have left others selected by chance
            self.report({"INFO"}, f"Of the selected objects, only {sources[0].name} is tracked.")
        settings = track_together(context, sources if is_button else sources[:1])
        settings.keep_even |= is_button  # a script keeps its count
        if self.bake:
            try:
                bpy.ops.kvf.bake(how, True)  # type: ignore[attr-defined]
            except RuntimeError as error:
                return refuse(self, InputError(settings.error) if settings.error else error)
        return {"FINISHED"}


class KVF_OT_add_formula(_Adding):
    bl_idname = "kvf.add_formula"
    bl_label = "Type a Formula"
    bl_description = "Make a tracker for a surface that you type as a formula in x, y, z and t"

    def execute(self, context: Any) -> set[Any]:
        settings = settings_of(new_tracker(context, "Formula Tracker"))
        settings.kind = "FORMULA"
        settings.frame_end = settings.frame_start + 60
        return {"FINISHED"}

    def invoke(self, context: Any, event: Any) -> set[Any]:
        outcome = self.execute(context)
        if tracker := active_tracker(context):
            settings_of(tracker).keep_even = True
        return outcome


class _Importing:
    filepath: file_property("The file to import")

    def load(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> set[Any]:
        try:
            self.load(context)
        except InputError as error:
            return refuse(self, error)
        return {"FINISHED"}

    def invoke(self, context: Any, event: Any) -> set[Any]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class KVF_OT_import_scene(_Importing, _Adding):
    bl_idname = "kvf.import_scene"
    bl_label = "Import Scene File"
    bl_description = "Make a tracker from a scene file, with one step a frame"

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def load(self, context: Any) -> None:
        import_scene(context, self.filepath)


class KVF_OT_import_result(_Importing, _Adding):
    bl_idname = "kvf.import_result"
    bl_label = "Import Result"
    bl_description = "Show an .npz file that kvf track wrote, from the scene's first frame on"

    filter_glob: StringProperty(default="*.npz", options={"HIDDEN"})

    def load(self, context: Any) -> None:
        from kvf_engine.result.result import Result

        path, previous = absolute_path(self.filepath), context.view_layer.objects.active
        tracker: Any = new_tracker(context, path.stem)
        provenance = Provenance(context.scene.frame_start, "", [])
        try:
            store_bake(tracker, Result.load(path), None, provenance)
        except InputError:
            bpy.data.batch_remove([tracker, tracker.data])
            context.view_layer.objects.active = previous
            raise


def selected_sources(context: Any) -> list[Object]:
    """The active object first, and then the selected ones if it is among them.

    An active tracker stands for its source, and is joined by other trackers only.
    """
    layer = context.view_layer
    active = layer.objects.active
    chosen = [active, *layer.objects.selected] if active.select_get() else [active]
    if can_track(active) and surface_of(active.parent or active) != active:
        sources = [each for each in chosen if can_track(each)]
    else:
        sources = [source for each in chosen if (source := source_of(each))]
    # The basis stands for a family of metaballs, as it does for Blender.
    found = list(dict.fromkeys(basis_of(s, layer) if s.type == "META" else s for s in sources))
    return found[:1] if any(each.type == "VOLUME" for each in found) else found  # nodes join meshes


def track_together(context: Any, sources: list[Object]) -> Any:
    """The settings of a new tracker."""
    collection = own_collection(context.collection, context.scene)
    source = joined(sources, collection) if len(sources) > 1 else sources[0]
    settings = settings_of(new_tracker(context, f"Tracker of {source.name}"))
    settings.kind, settings.source = "OBJECT", source
    settings.use_surface = False  # the source shows itself
    settings.keep_even = domain_modifier(source) is not None  # there are inlets to fill
    return settings


def can_track(candidate: Any) -> bool:
    return bool(candidate and candidate.type in SOURCE_TYPES and not is_tracker(candidate))


CLASSES = (KVF_OT_add_tracker, KVF_OT_add_formula, KVF_OT_import_scene, KVF_OT_import_result)
