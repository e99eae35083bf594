"""KVF Tracker for Blender: a thin front on `kvf_engine`.

settings + sources ─▶ scene file ─▶ `kvf` in a child process ─▶ storage ─▶ display
"""

import bpy

from . import operators, panels, settings
from .operators.background import cancel_job

_CLASSES = (*settings.CLASSES, *operators.CLASSES, *panels.CLASSES)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(_CLASSES)


def register() -> None:
    _register_classes()
    bpy.types.Object.kvf = bpy.props.PointerProperty(type=settings.TrackerSettings)


def unregister() -> None:
    cancel_job()
    del bpy.types.Object.kvf
    _unregister_classes()
