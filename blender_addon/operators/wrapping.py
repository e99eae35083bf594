"""Wrapping a tracker's shot in one animated mesh."""

from typing import Any

from bpy.types import Object

from ..scenes.timeline import Timeline
from ..steps import Steps
from ..wrapping.wrap import wrap
from .background import BackgroundOperator


class KVF_OT_wrap(BackgroundOperator):
    bl_idname = "kvf.wrap"
    bl_label = "Wrap"
    bl_description = (
        "Add one mesh with shape keys that follows the source over the frame range, for export or "
        "for UVs and hair. It needs no bake, and plays without the add-on"
    )
    bl_options = {"UNDO"}

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        for warning in (yield from wrap(tracker, timeline)):
            self.report({"WARNING"}, warning)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return self.start_in_background(context)


CLASSES = (KVF_OT_wrap,)
