"""How closely one mesh follows the sample clips, remeshed on every frame, and a splash."""

import io
import os
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import meshio
import numpy as np

from kvf_engine.mesh.repair import repaired
from tests.benchmarks.clips import NoSampleDataError
from tests.wraps import distances, wrapped, write_scene


def wrap():
    for name in ("Fox_Walk", "CesiumMan"):
        yield _scored(name, remeshed_clip(name))
    yield _scored("fluid_jet", splash())


def remeshed_clip(name):
    clip = np.load(_sample_data() / "clips" / f"{name}.npz")
    voxel = np.linalg.norm(np.ptp(clip["V"][0], axis=0)) / 100
    return [_remeshed(vertices, clip["F"], voxel) for vertices in clip["V"]]


def splash():
    frames = map(meshio.read, sorted((_sample_data() / "fluid_jet").glob("*.ply")))
    # A third of the first frame's triangles are wound the wrong way.
    sound = (repaired(frame.points, frame.cells_dict["triangle"]) for frame in frames)
    return [(each.vertices, each.faces) for each in sound]


def _sample_data():
    if "KVF_SAMPLE_DATA" not in os.environ:
        raise NoSampleDataError("KVF_SAMPLE_DATA does not name the folder of sample data")
    return Path(os.environ["KVF_SAMPLE_DATA"])


def _remeshed(vertices, faces, voxel):
    """By Blender's own modifier."""
    import bpy

    mesh = bpy.data.meshes.new("frame")
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    owner = bpy.data.objects.new("frame", mesh)
    bpy.context.scene.collection.objects.link(owner)
    owner.modifiers.new("Remesh", "REMESH").voxel_size = voxel
    new = owner.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    shape = (
        np.array([v.co for v in new.vertices]),
        np.array([t.vertices for t in new.loop_triangles]),
    )
    bpy.data.batch_remove([owner, mesh])
    return shape


def _scored(name, meshes):
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        started = time.process_time()
        arrays = wrapped(write_scene(Path(folder), meshes), "--no-cache")
        seconds = (time.process_time() - started) / len(meshes)
    frames = zip(arrays["vertices"], meshes, strict=True)
    figures = np.array([distances(vertices, arrays["faces"], mesh) for vertices, mesh in frames])
    mean, p99, flipped = figures.max(axis=0)
    return (
        f"{name}: {len(arrays['segments'])} segments; on the worst frames, mean {mean:.3f} %, "
        f"99th percentile {p99:.2f} %, flipped {flipped:.2f} % (over 0.5 % on "
        f"{(figures[:, 2] > 0.5).sum()} of {len(meshes)}); {seconds:.2f} s a frame"
    )


CASES = (wrap,)
