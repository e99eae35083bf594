"""Setting up scenes, and reading what Blender makes of them, with Blender's own API alone."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np

from kvf_engine.result.result import Result

ROOT = Path(__file__).parents[2]
_FIELDS = {"FLOAT_VECTOR": "vector", "FLOAT_COLOR": "color"}


def attributes(geometry):
    found = {}
    for attribute in geometry.attributes:
        if attribute.domain == "POINT" and not attribute.name.startswith("."):
            field = _FIELDS.get(attribute.data_type, "value")
            found[attribute.name] = np.array([getattr(item, field) for item in attribute.data])
    return found


def evaluate(owner, frame, component="pointcloud"):
    """The point attributes on a frame or between two, with `world` for the world positions."""
    bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
    shape = owner.evaluated_get(bpy.context.evaluated_depsgraph_get())
    geometry = shape.evaluated_geometry()
    part = getattr(geometry, component)
    found = attributes(part) if part else {}
    matrix = np.array(shape.matrix_world, dtype=float)
    local = found.get("position", np.empty(0)).reshape(-1, 3)
    return {**found, "world": local @ matrix[:3, :3].T + matrix[:3, 3]}


def positions(tracker, frame):
    return evaluate(tracker, frame)["world"]


def activate(target):
    bpy.context.view_layer.objects.active = target
    return target


def select(*objects):
    for each in bpy.context.view_layer.objects:
        each.select_set(each in objects)
    activate(objects[0])


def keyframe(owner, path, values):
    """`values` maps frames to values; each frame between them gets a key on the straight line."""
    frames = sorted(values)
    for frame in range(frames[0], frames[-1] + 1):
        columns = np.array([np.atleast_1d(values[key]) for key in frames], dtype=float).T
        value = [np.interp(frame, frames, column) for column in columns]
        setattr(owner, path, value if len(value) > 1 else value[0])
        owner.keyframe_insert(path, frame=frame)


def add_metaball(name="Blob", kind="BALL", location=(0, 0, 0), **element):
    blob = bpy.data.objects.new(name, bpy.data.metaballs.new(name))
    bpy.context.collection.objects.link(blob)
    blob.location = location
    ball = blob.data.elements.new(type=kind)
    for key, value in element.items():
        setattr(ball, key, value)
    return activate(blob)


def add_tracker(source, **settings):
    activate(source)
    bpy.ops.kvf.add_tracker()
    return _configured(settings)


def add_formula(formula="(x - t)^2 + y^2 + z^2 - 1", **settings):
    """By default a unit sphere that moves by 0.1 along x on each of the frames 2 to 5."""
    bpy.ops.kvf.add_formula()
    quick = {"frame_end": 5, "time_end": 0.4, "cell_size": 0.25, "use_surface": False}
    return _configured({"formula": formula, **quick, **settings})


def _configured(settings):
    tracker = bpy.context.view_layer.objects.active
    for name, value in {"count": 200, "workers": 1, **settings}.items():
        setattr(tracker.kvf, name, value)
    return tracker


def import_paths(folder, paths, alive=None, **extras):
    """A tracker that plays the given (frames, n, d) paths."""
    paths = np.asarray(paths, dtype=float)
    frames = len(paths)
    alive = np.ones(paths.shape[:2], bool) if alive is None else np.asarray(alive)
    times = np.arange(frames) / 7
    result = Result(times, paths, alive, paths[0], np.zeros(frames), np.zeros(frames), **extras)
    result.save(folder / "paths.npz")
    bpy.ops.kvf.import_result(filepath=str(folder / "paths.npz"))
    return bpy.context.view_layer.objects.active


def exported_scene(folder):
    """The active tracker as the engine sees it."""
    from kvf_engine.scene import load_scene

    bpy.ops.kvf.export_scene(filepath=str(folder / "exported.toml"))
    return load_scene(folder / "exported.toml")


def run_python(*arguments, cwd=ROOT):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def photograph(folder, frame):
    """(64, 64, 4) From Cycles, of the square from −2 to 2 seen from above."""
    scene = bpy.context.scene
    if scene.camera is None:
        scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
        scene.collection.objects.link(scene.camera)
    camera, render = scene.camera, scene.render
    camera.data.type, camera.data.ortho_scale, camera.location = "ORTHO", 4, (0, 0, 10)
    render.engine, render.resolution_x, render.resolution_y = "CYCLES", 64, 64
    render.film_transparent, render.image_settings.file_format = True, "OPEN_EXR"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 1, False, 0
    scene.frame_set(frame)
    render.filepath = str(folder / "photograph.exr")
    bpy.ops.render.render(write_still=True)
    return np.array(bpy.data.images.load(render.filepath).pixels).reshape(64, 64, 4)
