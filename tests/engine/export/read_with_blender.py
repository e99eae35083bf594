"""Prints as JSON what Pixar's USD library and Blender's Mesh Cache find in exported files."""

import json
import sys

import bpy
import numpy as np

bpy.utils.expose_bundled_modules()
from pxr import Usd, UsdGeom  # noqa: E402


def read_usd(path):
    stage = Usd.Stage.Open(path)
    points = UsdGeom.Points(stage.GetDefaultPrim())
    frames = {}
    for frame in range(int(stage.GetStartTimeCode()), int(stage.GetEndTimeCode()) + 1):
        found = {a.GetBaseName(): a.Get(frame) for a in points.GetPrim().GetAuthoredAttributes()}
        if "orientation" in found:
            found["orientation"] = [[q.real, *q.imaginary] for q in found["orientation"]]
        shift = points.ComputeLocalToWorldTransform(frame).ExtractTranslation()
        found["world"] = np.array(found["points"], float).reshape(-1, 3) + np.array(shift)
        found["blurred"] = points.ComputePointsAtTime(frame + 0.5, frame)
        frames[frame] = {name: np.array(values).tolist() for name, values in found.items()}
    return frames


def play_pc2(path, count, frames):
    mesh = bpy.data.meshes.new("cache")
    mesh.vertices.add(count)
    holder = bpy.data.objects.new("cache", mesh)
    bpy.context.collection.objects.link(holder)
    cache = holder.modifiers.new("cache", "MESH_CACHE")
    cache.cache_format, cache.filepath = "PC2", path
    for frame in range(11, 11 + frames):
        bpy.context.scene.frame_set(frame)
        played = holder.evaluated_get(bpy.context.evaluated_depsgraph_get())
        yield [vertex.co[:] for vertex in played.data.vertices]


if __name__ == "__main__":
    pc2, count, frames, *stages = sys.argv[1:]
    report = [list(play_pc2(pc2, int(count), int(frames))), *map(read_usd, stages)]
    print("REPORT", json.dumps(report))
