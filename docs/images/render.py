"""Renders the pictures of this folder: python -m docs.images.render [NAME ...]

panel.png is cut from a screenshot of `python -m tests.blender.window`, which must have run first.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from PIL import Image

from blender_addon.display.player import Player
from blender_addon.scripts.demo import run_demo
from blender_addon.scripts.studio import addon_enabled, aim, new_studio, render, side_by_side
from blender_addon.trackers import SURFACE

HERE = Path(__file__).parent
FRAMES = 49


def save(picture, name):
    picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=2).save(HERE / name, optimize=True)


def capsule(scratch):
    run_demo(scratch, size=520, samples=24)
    with Image.open(scratch / "capsule.png") as picture:
        save(picture, "capsule.png")


def example(name, target, direction, width, scratch):
    new_studio((420, 290), samples=16)
    aim(target, direction, width)
    bpy.ops.kvf.import_scene(filepath=name)
    bpy.ops.kvf.bake()
    last = bpy.context.view_layer.objects.active.kvf.frame_end
    frames = (1, (1 + last) // 2, last)
    pictures = [render(frame, scratch / "frame.png") for frame in frames]
    save(side_by_side(pictures, [f"Frame {frame}" for frame in frames]), f"{name}.png")


def merging_blobs(rest_frame):
    """Gives the metaballs with Blender's own coordinates, and the surface with sticky ones."""
    bpy.context.scene.frame_end = FRAMES
    paths = [
        ((1.0, 1.0, 1.0), [(-1.7, 0, -0.3), (-0.65, 0, 0)], [0, 0]),
        ((1.25, 0.8, 0.7), [(1.6, 0, 0.3), (0.75, 0, 0.1)], [-1.2, -0.3]),
    ]
    blobs = []
    for size, locations, tilts in paths:
        bpy.ops.object.metaball_add(type="ELLIPSOID", radius=1.5)
        blob = bpy.context.object
        ball = blob.data.elements[0]
        ball.size_x, ball.size_y, ball.size_z = size
        blob.data.render_resolution = 0.04
        for frame, location, tilt in zip((1, FRAMES), locations, tilts, strict=True):
            blob.location, blob.rotation_euler.y = location, tilt
            blob.keyframe_insert("location", frame=frame)
            blob.keyframe_insert("rotation_euler", frame=frame)
        blobs.append(blob)
    bpy.ops.kvf.add_tracker()
    bpy.context.view_layer.objects.active.kvf.reference_frame = rest_frame
    bpy.ops.kvf.sticky_texture()
    [surface] = bpy.context.view_layer.objects.active.children
    material = Player.find(surface, SURFACE)["Material"].copy()
    nodes = material.node_tree.nodes
    coordinates = nodes.new("ShaderNodeTexCoord").outputs["Object"]
    material.node_tree.links.new(coordinates, nodes["Checker Texture"].inputs["Vector"])
    blobs[0].data.materials.append(material)
    aim((0, 0, 0.1), (0.1, -1, 0.3), 5.9)
    return blobs, surface


def shots(blobs, surface, frames, scratch, sticky):
    surface.hide_render = not sticky
    for blob in blobs:
        blob.hide_render = sticky
    return [render(frame, scratch / "frame.png") for frame in frames]


def sticky(scratch):
    frames, rows = (1, 25, FRAMES), {}
    for rest in (1, FRAMES):
        new_studio((420, 220), samples=16)
        stage = merging_blobs(rest)
        if not rows:
            rows["Object coordinates"] = shots(*stage, frames, scratch, sticky=False)
        rows[f"Sticky, Rest Frame {rest}"] = shots(*stage, frames, scratch, sticky=True)
    strips = [side_by_side(pictures, ["", label, ""]) for label, pictures in rows.items()]
    save(Image.fromarray(np.vstack(strips)), "sticky.png")


def animation(scratch):
    new_studio((400, 200), samples=32)
    bpy.context.scene.cycles.use_denoising = False  # it would flicker
    stage, frames = merging_blobs(FRAMES), range(1, FRAMES + 1, 2)
    pairs = zip(*(shots(*stage, frames, scratch, sticky) for sticky in (False, True)), strict=True)
    pictures = [side_by_side(pair, ("Blender's own coordinates", "KVF Tracker")) for pair in pairs]
    palette = pictures[len(pictures) // 2].quantize(32, Image.Quantize.MAXCOVERAGE)
    palette.putpalette([255 if level > 245 else level for level in palette.getpalette()])
    there = [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures]
    first, *rest = there + there[-2:0:-1]
    durations = [500, *[70] * (len(there) - 2)] * 2
    first.save(HERE / "sticky.gif", save_all=True, append_images=rest, duration=durations, loop=0)


def panel(scratch):
    [screenshot] = Path("out/window").glob("*_panel.png")
    with Image.open(screenshot) as picture:
        save(picture.convert("RGB").crop((265, 80, 1156, 765)), "panel.png")


PICTURES = {
    "capsule": capsule,
    "merging_metaballs": partial(example, "merging_metaballs", (0, 0, 0.55), (-0.1, 1, 0.35), 5),
    "remeshed": partial(example, "remeshed", (0, 0, 0.1), (0.1, -1, 0.35), 3.4),
    "sticky": sticky,
    "animation": animation,
    "panel": panel,
}

if __name__ == "__main__":
    with addon_enabled(), tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or PICTURES:
            PICTURES[name](Path(folder))
