"""Runs inside the window: sets the stage, then only watches, and reports to a JSON file."""

import itertools
import json
import sys
from pathlib import Path

import bpy

REPORT = Path(sys.argv[-1])
TICKS = itertools.count()
ADDON = "bl_ext.user_default.kvf_tracker"


def set_the_stage():
    bpy.data.objects.remove(bpy.data.objects["Cube"])
    bpy.context.scene.frame_end = 40
    for start, end in (((0, 0, 0), (0, -0.6, 0.3)), ((0, 3.5, 0), (0, 1.3, 0))):
        bpy.ops.object.metaball_add(radius=2)
        for frame, location in ((1, start), (40, end)):
            bpy.context.object.location = location
            bpy.context.object.keyframe_insert("location", frame=frame)
    material = bpy.data.materials["Material"]
    material.node_tree.nodes["Principled BSDF"].inputs[0].default_value = (0.03, 0.03, 0.04, 1)
    bpy.data.metaballs["Mball"].materials.append(material)
    bpy.context.object.select_set(False)
    bpy.context.view_layer.objects.active = None
    bpy.context.scene.frame_set(5)
    for area in bpy.context.window_manager.windows[0].screen.areas:
        if area.type == "VIEW_3D":
            area.spaces.active.region_3d.view_distance = 10
            area.spaces.active.region_3d.view_location = (0, 1.5, 0)
    bpy.ops.ed.undo_push()


def state():
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    regions = {
        region.type: [
            region.x,
            window.height - region.y - region.height,
            region.width,
            region.height,
        ]
        for region in area.regions
    }
    job = sys.modules[ADDON].operators.background.running_job()
    trackers = [each for each in window.scene.objects if each.kvf.is_tracker]
    points = [
        len(instance.object.data.points)
        for instance in window.view_layer.depsgraph.object_instances
        if instance.object.type == "POINTCLOUD"
    ]
    active = window.view_layer.objects.active
    return {
        "tick": next(TICKS),
        "shading": area.spaces.active.shading.type,
        "regions": regions,
        "active": active and active.name,
        "frame": window.scene.frame_current,
        "playing": window.screen.is_animation_playing,
        "stage": job and job.progress.stage,
        "done": job and job.progress.done,
        "trackers": len(trackers),
        "points": sum(points),
        "errors": [each.kvf.error for each in trackers if each.kvf.error],
        "color_by": [each.kvf.color_by for each in trackers],
        "materials": bpy.data.materials.keys(),
    }


def report():
    REPORT.with_suffix(".new").write_text(json.dumps(state()))
    REPORT.with_suffix(".new").replace(REPORT)
    return 0.05


bpy.context.preferences.view.show_splash = False
bpy.app.timers.register(set_the_stage, first_interval=0.1)
bpy.app.timers.register(report, first_interval=0.5, persistent=True)
