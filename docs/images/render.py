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

from blender_addon.display.materials import new_material, shade
from blender_addon.scripts.demo import run_demo
from blender_addon.scripts.studio import addon_enabled, aim, new_studio, render, side_by_side
from kvf_engine.scene import find_scene, read_table
from tests.liquids import recipes
from tests.rigs import rigged_clip

HERE = Path(__file__).parent
FRAMES = 97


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


def lava_lamp():
    """The shipped example as Blender's metaballs, in spotted wax. Gives its tracker, baked."""
    table = read_table(find_scene("lava_lamp"))
    pace = table["time"]["steps"] / table["time"]["end"]
    bpy.context.scene.frame_end = FRAMES
    for each in table["surface"]["metaballs"]:
        bpy.ops.object.metaball_add(type=each.get("type", "ball").upper(), radius=each["radius"])
        blob = bpy.context.object
        ball = blob.data.elements[0]
        ball.size_x, ball.size_y, ball.size_z = each.get("size", (1, 1, 1))
        blob.data.render_resolution = 0.05
        for key in each.get("keys", ()):
            blob.location = key["location"]
            blob.rotation_euler = np.radians(key.get("rotation", (0, 0, 0)))
            for path in ("location", "rotation_euler"):
                blob.keyframe_insert(path, frame=1 + key["time"] * pace)
    bpy.ops.kvf.add_tracker()
    tracker = bpy.context.view_layer.objects.active
    tracker.kvf.source.data.materials.append(spotted_wax())
    tracker.kvf.use_surface = True
    bpy.ops.kvf.bake()
    aim((0, 0, 2), (0.1, -1, 0.2), 5.9)
    return tracker


def spotted_wax(scale=3.6):
    material, graph = new_material("Wax", (1, 0.5, 0.1))
    inputs = {
        "Vector": graph.node("ShaderNodeTexCoord").outputs["Object"],
        "Scale": scale,
        "Detail": 0,
    }
    ramp = graph.node(
        "ShaderNodeValToRGB", {0: graph.node("ShaderNodeTexNoise", inputs).outputs[0]}
    )
    dark, light = ramp.color_ramp.elements
    dark.position, dark.color = 0.42, (0.35, 0.01, 0.02, 1)
    light.position, light.color = 0.45, (0.95, 0.45, 0.05, 1)
    shade(graph, ramp.outputs[0])
    return material


def three_looks(frames, scratch):
    """For each caption, its picture on each of the frames."""
    tracker = lava_lamp()
    tracker.hide_render = tracker.children[0].hide_render = True
    looks = {"Blender alone": [render(frame, scratch / "frame.png") for frame in frames]}
    tracker.children[0].hide_render = False
    for caption, press in (
        ("Keep My Texture", bpy.ops.kvf.keep_texture),
        ("Sticky Texture", bpy.ops.kvf.sticky_texture),
    ):
        press()
        looks[caption] = [render(frame, scratch / "frame.png") for frame in frames]
    return looks


def animation(scratch):
    new_studio((190, 270), samples=8)
    without_noise()
    looks = three_looks(range(1, FRAMES, 2), scratch)
    rows = zip(*looks.values(), strict=True)
    save_animation([side_by_side(row, list(looks)) for row in rows], "sticky.gif")


def without_noise():
    """Noise and the denoiser would both flicker, and fill the file."""
    scene = bpy.context.scene
    scene.cycles.use_denoising, scene.render.dither_intensity = False, 0
    scene.world.cycles_visibility.diffuse = scene.world.cycles_visibility.glossy = False
    [sun] = scene.camera.children
    sun.rotation_euler, sun.data.energy, sun.data.angle = (-0.35, -0.3, 0), 3.6, 0
    scene.cycles.max_bounces, sun.data.use_shadow = 0, False


def save_animation(pictures, name):
    palette = pictures[len(pictures) // 2].quantize(48, Image.Quantize.MAXCOVERAGE, kmeans=3)
    palette.putpalette([255 if level > 245 else level for level in palette.getpalette()])
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(HERE / name, save_all=True, append_images=rest, duration=80, loop=0)


def liquids(scratch):
    films = []
    for recipe in (recipes.logo, recipes.paints):
        new_studio((330, 250), samples=4)
        bpy.context.scene.frame_end = 48
        recipe(scratch / recipe.__name__, 40)
        films.append(liquid_film(scratch))
    save_liquids(films)


def liquid_film(scratch):
    aim((0, 0, 0.35), (0, -1, 1.1), 3.9)
    without_noise()
    return [render(frame, scratch / "frame.png") for frame in range(1, 49, 2)]


def save_liquids(films):
    captions = ["A logo rides a wave", "Two inflows, two dyes"]
    save_animation([side_by_side(row, captions) for row in zip(*films, strict=True)], "liquids.gif")


def remeshed_creature():
    """In spotted wax. Gives its middle on each frame."""
    poses, faces = rigged_clip("biped", frames=13)
    mesh = bpy.data.meshes.new("Creature")
    mesh.from_pydata(poses[0], [], faces)
    mesh.materials.append(spotted_wax(scale=9))
    creature = bpy.data.objects.new(mesh.name, mesh)
    bpy.context.collection.objects.link(creature)
    creature.shape_key_add()
    for frame, pose in enumerate(poses, start=1):
        key = creature.shape_key_add(from_mix=False)
        key.data.foreach_set("co", pose.ravel())
        for moment in (frame - 1, frame + 1, frame):
            key.value = moment == frame
            key.keyframe_insert("value", frame=moment)
    remesh = creature.modifiers.new("Remesh", "REMESH")
    remesh.voxel_size, remesh.use_smooth_shade = 0.025, True
    bpy.context.scene.frame_end = len(poses)
    bpy.context.view_layer.objects.active = creature
    return (poses.min(axis=1) + poses.max(axis=1)) / 2


def character(scratch):
    def picture(frame):
        aim(middles[frame - 1], (0.3, -1, 0.15), 3.2)
        return render(frame, scratch / "frame.png")

    new_studio((220, 220), samples=24)
    middles, frames = remeshed_creature(), (1, 5, 9, 13)
    bpy.ops.kvf.add_tracker()
    bpy.ops.kvf.keep_texture()
    captions = [f"Frame {frame}" for frame in frames]
    save(side_by_side([picture(frame) for frame in frames], captions), "character.png")
    settings, pictures = bpy.context.scene.render, []
    for settings.use_motion_blur in (False, True):
        settings.motion_blur_shutter = 1
        pictures.append(picture(7))
    save(side_by_side(pictures, ["Sharp", "Blurred by its velocity"]), "motion_blur.png")


def panel(scratch):
    [screenshot] = Path("out/window").glob("*_panel.png")
    with Image.open(screenshot) as picture:
        save(picture.convert("RGB").crop((265, 80, 1156, 765)), "panel.png")


PICTURES = {
    "capsule": capsule,
    "merging_metaballs": partial(example, "merging_metaballs", (0, 0, 0.55), (-0.1, 1, 0.35), 5),
    "remeshed": partial(example, "remeshed", (0, 0, 0.1), (0.1, -1, 0.35), 3.4),
    "animation": animation,
    "liquids": liquids,
    "character": character,
    "panel": panel,
}

if __name__ == "__main__":
    with addon_enabled(), tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or PICTURES:
            PICTURES[name](Path(folder))
