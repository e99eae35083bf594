"""The panel's menus."""

from typing import Any

import bpy


class KVF_MT_examples(bpy.types.Menu):
    bl_label = "Open an Example"
    bl_description = "Make a tracker from one of the shipped scenes"

    def draw(self, context: Any) -> None:
        from kvf_engine.scene import shipped_scenes

        layout: Any = self.layout
        layout.operator_context = "EXEC_DEFAULT"
        for name, path in shipped_scenes().items():
            label = name.replace("_", " ").title()
            layout.operator("kvf.import_scene", text=label).filepath = str(path)


class KVF_MT_new(bpy.types.Menu):
    bl_label = "New Tracker"
    bl_description = "Make another tracker"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator_context = "INVOKE_DEFAULT"
        layout.operator("kvf.add_tracker", text="For the Active Object", icon="OBJECT_DATA")
        draw_other_sources(layout)


def draw_other_sources(layout: Any) -> None:
    layout.menu("KVF_MT_examples", icon="PRESET")
    layout.operator("kvf.add_formula", icon="DRIVER_TRANSFORM")
    layout.operator("kvf.import_scene", icon="FILE_TEXT")
    layout.operator("kvf.import_result", icon="IMPORT")


CLASSES = (KVF_MT_examples, KVF_MT_new)
