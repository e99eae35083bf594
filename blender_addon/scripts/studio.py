"""A plain white studio for Cycles, and laying pictures out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from mathutils import Vector
from PIL import Image, ImageDraw, ImageFont

from .. import register, unregister

ops: Any = bpy.ops
context: Any = bpy.context


@contextmanager
def addon_enabled() -> Iterator[None]:
    register()
    try:
        yield
    finally:
        unregister()  # bpy 4.5 hangs at exit otherwise


def new_studio(size: tuple[int, int], samples: int) -> None:
    """An empty file with soft light and a camera, which renders on a transparent background."""
    ops.wm.read_factory_settings(use_empty=True)
    scene = context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.max_bounces = "CYCLES", samples, 3
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.film_transparent = True
    scene.view_settings.view_transform = "Standard"
    scene.world = world = bpy.data.worlds.new("Studio")
    background: Any = world.node_tree.nodes["Background"] if world.node_tree else None
    if background is None:
        world.color = (0.55, 0.55, 0.55)
    else:
        background.inputs["Color"].default_value = (0.55, 0.55, 0.55, 1)
    ops.object.camera_add()
    scene.camera = context.object
    ops.object.light_add(type="SUN", rotation=(-0.6, -0.5, 0))
    context.object.data.energy, context.object.data.angle = 2.2, 0.6
    context.object.parent = scene.camera


def aim(target: Sequence[float], direction: Sequence[float], width: float) -> None:
    """Look at `target` from `direction`, so that the picture's longer side spans `width` there."""
    camera = context.scene.camera
    camera.data.lens = 100
    distance = width * camera.data.lens / camera.data.sensor_width
    camera.location = Vector(target) + distance * Vector(direction).normalized()
    camera.rotation_euler = Vector(direction).to_track_quat("Z", "Y").to_euler()


def render(frame: int, path: Path) -> Image.Image:
    """Writes the picture on white, and returns it."""
    context.scene.frame_set(frame)
    ops.render.render()
    bpy.data.images["Render Result"].save_render(str(path))
    with Image.open(path) as cut_out:
        picture = Image.alpha_composite(Image.new("RGBA", cut_out.size, "white"), cut_out)
    picture.convert("RGB").save(path)
    return picture.convert("RGB")


def side_by_side(pictures: Sequence[Image.Image], captions: Sequence[str]) -> Image.Image:
    width, height = pictures[0].size
    font = ImageFont.load_default(max(14, width // 22))
    margin = max(28, width // 10)
    sheet = Image.new("RGB", (width * len(pictures), height + margin), "white")
    for index, (picture, caption) in enumerate(zip(pictures, captions, strict=True)):
        sheet.paste(picture, (index * width, 0))
        middle = ((index + 0.5) * width, height + margin / 2)
        ImageDraw.Draw(sheet).text(middle, caption, "#333333", font, anchor="mm")
    return sheet
