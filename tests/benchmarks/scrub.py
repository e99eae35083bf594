"""How long Blender takes to show a frame of a bake: python -m tests.benchmarks.scrub [SHOT …]

For particles, the peer is what a frame handler would do at the least: copy one frame's positions
into a mesh and turn that into points. It neither interpolates nor has any of the tracker's
attributes. For a textured shot, it is the source alone. Nothing is drawn.
"""

import argparse
import tempfile
import time
from pathlib import Path

import bpy
import numpy as np

from blender_addon.display.groups import ModifierGraph
from blender_addon.scripts.studio import addon_enabled
from blender_addon.storage.attributes import write_attribute
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.result.store import write_frames
from tests.shots.catalogue import SHOTS


def spinning_sphere(count, frames):
    start = np.random.default_rng(0).normal(size=(count, 3))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    for angle in np.linspace(0, 3, frames):
        cos, sin = np.cos(angle), np.sin(angle)
        positions = start @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        turn = np.tile([np.cos(angle / 2), 0, 0, np.sin(angle / 2)], (count, 1))
        yield ParticleFrame(
            angle, positions, np.ones(count, bool), start, 0.0, 0.0, turn, np.ones(count)
        )


def milliseconds(owner, count, frames, before=lambda frame: None):
    """The median and the 95th percentile, over all frames in random order."""
    seconds = []
    for frame in np.random.default_rng(1).permutation(frames) + 1:
        started = time.perf_counter()
        before(frame)
        bpy.context.scene.frame_set(int(frame))
        geometry = owner.evaluated_get(bpy.context.evaluated_depsgraph_get()).evaluated_geometry()
        seconds.append(time.perf_counter() - started)
        assert len(geometry.pointcloud.points) == count
    return 1000 * np.percentile(seconds, [50, 95])


def handler_peer(positions):
    mesh = bpy.data.meshes.new("Peer")
    mesh.vertices.add(positions.shape[1])
    peer = bpy.data.objects.new("Peer", mesh)
    bpy.context.collection.objects.link(peer)
    graph = ModifierGraph("Peer")
    graph.node("NodeGroupOutput", {0: graph.call("GeometryNodeMeshToPoints", graph.geometry)})
    peer.modifiers.new("Peer", "NODES").node_group = graph.tree

    def load(frame):
        write_attribute(mesh, "position", "FLOAT_VECTOR", positions[frame - 1])
        mesh.update()

    return peer, load


def measure(count=100_000, frames=250):
    with addon_enabled(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "sphere.npz")
        write_frames(spinning_sphere(count, frames), path)
        bpy.ops.wm.read_factory_settings(use_empty=True)
        started = time.perf_counter()
        bpy.ops.kvf.import_result(filepath=str(path))
        storing = time.perf_counter() - started
        ours = milliseconds(bpy.context.view_layer.objects.active, count, frames)
        bpy.ops.wm.read_factory_settings(use_empty=True)
        peer, load = handler_peer(Result.load(path).positions)
        theirs = milliseconds(peer, count, frames, load)
    print(f"Blender {bpy.app.version_string}: {count:,} particles over {frames} frames")
    print(f"Scrubbing: {ours[0]:.1f} ms a frame (95th percentile {ours[1]:.1f} ms)")
    print(f"Positions alone, from a handler: {theirs[0]:.1f} ms; ratio {ours[0] / theirs[0]:.1f}")
    print(f"Storing the result in the .blend: {storing:.1f} s")


def playback(scene):
    """The median time for a frame, in milliseconds."""
    seconds = []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        started = time.perf_counter()
        scene.frame_set(frame)
        seconds.append(time.perf_counter() - started)
    return 1000 * np.median(seconds)


def measure_shot(name):
    with addon_enabled():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        scene, source = bpy.context.scene, SHOTS[name]().source
        for truth in (each for each in scene.objects if each.hide_render):  # the scorer's twins
            truth.hide_viewport = True
        source.active_material = source.active_material or bpy.data.materials.new("Plain")
        bpy.context.view_layer.objects.active = source
        times = {"the source alone": playback(scene)}
        bpy.ops.kvf.add_tracker()
        bpy.context.view_layer.objects.active.kvf.keep_even = True
        bpy.ops.kvf.sticky_texture()
        times["Sticky Texture"] = playback(scene)
        bpy.ops.kvf.keep_texture()
        times["Keep My Texture"] = playback(scene)
    print(f"{name}, ms a frame: " + ", ".join(f"{what} {ms:.0f}" for what, ms in times.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shots", nargs="*", help="such as lava or fox, in place of the particles")
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--frames", type=int, default=250)
    arguments = parser.parse_args()
    for shot in arguments.shots:
        measure_shot(shot)
    if not arguments.shots:
        measure(arguments.count, arguments.frames)
