"""Does in a new Blender what a new user would, and prints what it found as JSON."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path

import bpy
import numpy as np

scene_file, *archives = sys.argv[1:]
report = {"had": [name for name in ("scipy", "kvf_engine") if find_spec(name)]}
for archive in archives:
    bpy.ops.extensions.package_install_files(
        filepath=archive, repo="user_default", enable_on_install=True
    )
report["has igl"] = find_spec("igl") is not None
sys.path.append(Path.cwd())  # as some add-ons do
try:
    bpy.ops.kvf.import_scene(filepath=scene_file)
    bpy.ops.kvf.bake()
    tracker = bpy.context.active_object
    for frame in (1, 5):
        bpy.context.scene.frame_set(frame)
        geometry = tracker.evaluated_get(bpy.context.evaluated_depsgraph_get()).evaluated_geometry()
        points = np.empty((len(geometry.pointcloud.points), 3), np.float32)
        geometry.pointcloud.attributes["position"].data.foreach_get("vector", points.ravel())
        report[f"frame {frame}"] = points.tolist()
    for name in ("numpy", "scipy", "kvf_igl", "kvf_engine"):
        report[name] = __import__(name).__file__
    print("REPORT", json.dumps(report))
finally:
    # bpy 4.5 hangs at exit while any class is registered.
    bpy.ops.preferences.addon_disable(module="bl_ext.user_default.kvf_tracker")
