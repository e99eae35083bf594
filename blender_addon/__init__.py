# mypy: disable-error-code="attr-defined, func-returns-value"
"""KVF Tracker for Blender: a thin front on `kvf_engine`.

settings + sources ─▶ scene file ─▶ `kvf` in a child process ─▶ storage ─▶ display
"""

import bpy

from . import operators, panels, settings
from .operators.background import cancel_job

_CLASSES = (*settings.CLASSES, *operators.CLASSES, *panels.CLASSES)


def register() -> None:
    for kind in _CLASSES:
        bpy.utils.register_class(kind)
    bpy.types.Object.kvf = bpy.props.PointerProperty(type=settings.TrackerSettings)


def unregister() -> None:
    cancel_job()
    del bpy.types.Object.kvf
    for kind in reversed(_CLASSES):
        bpy.utils.unregister_class(kind)
