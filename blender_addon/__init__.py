# mypy: disable-error-code="attr-defined, func-returns-value"
"""KVF Tracker for Blender: a thin front on `kvf_engine`.

settings + sources ─▶ scene file ─▶ `kvf` in a child process ─▶ storage ─▶ display

Importing this package needs no bpy, since build.py uses `packaging` before bpy is installed.
"""

import importlib
import sys
import tomllib
from pathlib import Path


def register() -> None:
    import bpy

    _forget_another_engine()
    from . import operators, panels, settings

    for kind in (*settings.CLASSES, *operators.CLASSES, *panels.CLASSES):
        bpy.utils.register_class(kind)
    bpy.types.Object.kvf = bpy.props.PointerProperty(
        type=settings.TrackerSettings, override={"LIBRARY_OVERRIDABLE"}
    )


def unregister() -> None:
    import bpy

    from . import operators, panels, settings
    from .scenes.reuse import forget

    operators.background.cancel_job()
    forget()
    del bpy.types.Object.kvf
    for kind in reversed((*settings.CLASSES, *operators.CLASSES, *panels.CLASSES)):
        bpy.utils.unregister_class(kind)


def _forget_another_engine() -> None:
    """An update replaces the engine's files and reloads the add-on, but not the engine."""
    manifest = tomllib.loads(Path(__file__).with_name("blender_manifest.toml").read_text("utf-8"))
    loaded = getattr(sys.modules.get("kvf_engine"), "__version__", None)
    if manifest.get("version", loaded) != loaded:  # a checkout's manifest has none
        for name in [name for name in sys.modules if name.partition(".")[0] == "kvf_engine"]:
            del sys.modules[name]
        importlib.invalidate_caches()
