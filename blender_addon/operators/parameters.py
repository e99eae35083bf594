# mypy: disable-error-code="valid-type"
"""Editing the list of a formula's parameters."""

from typing import Any

import bpy
from bpy.props import IntProperty

from ..trackers import active_tracker, settings_of


class _Editing(bpy.types.Operator):
    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        tracker = active_tracker(context)
        return tracker is not None and tracker.is_editable

    @staticmethod
    def parameters(context: Any) -> Any:
        tracker = active_tracker(context)
        assert tracker is not None
        return settings_of(tracker).parameters


class KVF_OT_add_parameter(_Editing):
    bl_idname = "kvf.add_parameter"
    bl_label = "Add Parameter"
    bl_description = "Add a named number that the formula can use"

    def execute(self, context: Any) -> set[Any]:
        parameters = self.parameters(context)
        name = next((name for name in "abcdkmnpqrs" if name not in parameters), "")
        parameter = parameters.add()
        parameter.name, parameter.value = name, 1.0
        return {"FINISHED"}


class KVF_OT_remove_parameter(_Editing):
    bl_idname = "kvf.remove_parameter"
    bl_label = "Remove Parameter"
    bl_description = "Remove this parameter"

    index: IntProperty(name="Index", description="The parameter's place in the list", min=0)

    def execute(self, context: Any) -> set[Any]:
        self.parameters(context).remove(self.index)
        return {"FINISHED"}


CLASSES = (KVF_OT_add_parameter, KVF_OT_remove_parameter)
