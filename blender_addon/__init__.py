# mypy: disable-error-code="attr-defined, func-returns-value"
"""KVF Tracker for Blender: a thin front on `kvf_engine`.

settings + sources ─▶ scene file ─▶ `kvf` in a child process ─▶ storage ─▶ display

Importing this package needs no bpy, since build.py uses `packaging` before bpy is installed.
"""


def register() -> None:
    import bpy

    from . import operators, panels, settings

    for kind in (*settings.CLASSES, *operators.CLASSES, *panels.CLASSES):
        bpy.utils.register_class(kind)
    bpy.types.Object.kvf = bpy.props.PointerProperty(
        type=settings.TrackerSettings, override={"LIBRARY_OVERRIDABLE"}
    )


def unregister() -> None:
    import bpy

    from . import operators, panels, settings

    operators.background.cancel_job()
    del bpy.types.Object.kvf
    for kind in reversed((*settings.CLASSES, *operators.CLASSES, *panels.CLASSES)):
        bpy.utils.unregister_class(kind)
