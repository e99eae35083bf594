"""Whether a scene may run the Python file that it names: Blender's own settings decide."""

import fnmatch
import os
import sys
from pathlib import Path
from typing import Any

import bpy

_FLAGS = {"-y": True, "--enable-autoexec": True, "-Y": False, "--disable-autoexec": False}


def trusts_scripts(scene_file: Path) -> bool:
    own_arguments = sys.argv[: sys.argv.index("--")] if "--" in sys.argv else sys.argv
    flags = [_FLAGS[argument] for argument in own_arguments if argument in _FLAGS]
    if flags and bpy.app.binary_path:  # the flags of a script that imports bpy are not Blender's
        return flags[-1]
    preferences: Any = bpy.context.preferences
    if not preferences.filepaths.use_scripts_auto_execute or bpy.app.autoexec_fail:
        return False
    if not getattr(bpy.app, "autoexec", True):  # opened as untrusted, which Blender 4 cannot tell
        return False
    paths = [os.path.normcase(path) for path in (bpy.data.filepath, scene_file) if path]
    return not any(_excludes(rule, path) for rule in preferences.autoexec_paths for path in paths)


def _excludes(rule: Any, path: str) -> bool:
    if rule.use_glob:
        return fnmatch.fnmatch(path, rule.path)
    return bool(rule.path) and path.startswith(os.path.normcase(rule.path))
