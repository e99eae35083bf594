"""What Export Scene File wrote, read without the engine, and ways to hold it against Blender."""

import tomllib

import bpy
import numpy as np
from scipy.spatial import KDTree

from tests.blender.staging import add_tracker
from tests.shots.staging import Surface


def recorded(folder, source=None, **settings):
    """The tables of the active tracker, or of a new one, with arrays in place of their files."""
    if source:
        add_tracker(source, **settings)
    bpy.ops.kvf.export_scene(filepath=str(folder / "exported.toml"))

    def loaded(value):
        if isinstance(value, list):
            return [loaded(item) for item in value]
        if not str(value).endswith((".npz", ".npy")):
            return value
        return dict(np.load(folder / value)) if value.endswith(".npz") else np.load(folder / value)

    tables = tomllib.loads((folder / "exported.toml").read_text(encoding="utf-8"))
    del tables["format_version"]
    return {name: {k: loaded(v) for k, v in table.items()} for name, table in tables.items()}


def world_vertices(ob, frame):
    bpy.context.scene.frame_set(frame)
    return Surface(ob).vertices


def apart(one, other):
    """The largest distance from a point of either set to the other set."""
    return max(KDTree(a).query(b)[0].max() for a, b in ((one, other), (other, one)))


def keeps_faces(frames):
    return all(np.array_equal(frame["faces"], frames[0]["faces"]) for frame in frames)


def frame_vertices(scene, row):
    frame = scene.surface.readers[row]()
    return frame.vertices[np.unique(frame.faces)]
