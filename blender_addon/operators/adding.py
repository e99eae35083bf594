# mypy: disable-error-code="valid-type"
"""The ways to make a tracker."""

from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from kvf_engine.errors import InputError

from ..baking.storing import store_bake
from ..paths import absolute_path, file_property
from ..scenes.importing import import_scene
from ..sources.choice import SOURCE_TYPES
from ..sources.liquids import domain_modifier
from ..sources.metaballs import basis_of
from ..storage.record import Provenance
from ..trackers import active_tracker, is_tracker, new_tracker, settings_of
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
    bl_description = "Make a tracker for the active object, over the scene's frame range"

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
        source = context.view_layer.objects.active
        if not can_track(source):
            return refuse(self, InputError("Select a metaball, mesh or volume object first."))
        if source.type == "META":  # the basis stands for the family, as it does for Blender
            source = basis_of(source, context.view_layer)
        settings = settings_of(new_tracker(context, f"Tracker of {source.name}"))
        settings.kind, settings.source = "OBJECT", source
        settings.use_surface = False  # the source shows itself
        # A script keeps its count, unless there are inlets to fill.
        settings.keep_even = how == "INVOKE_DEFAULT" or domain_modifier(source) is not None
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


def can_track(candidate: Any) -> bool:
    return bool(candidate and candidate.type in SOURCE_TYPES and not is_tracker(candidate))


CLASSES = (KVF_OT_add_tracker, KVF_OT_add_formula, KVF_OT_import_scene, KVF_OT_import_result)
