"""A quick picture or animation of a result, without Blender."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.export.cloud import default_radius, in_space
from kvf_engine.export.formats import check_fps
from kvf_engine.export.splat import BACKGROUND, Camera, draw_spheres
from kvf_engine.files.atomic import replacing
from kvf_engine.limits import MAX_PREVIEW_PIXELS
from kvf_engine.options import check_count
from kvf_engine.result.frame_index import frame_index
from kvf_engine.result.result import Result

if TYPE_CHECKING:
    from PIL.Image import Image

_PICTURES = (".png", ".jpg", ".jpeg")
_ANIMATIONS = (".gif", ".webp")
# More of these cost time and memory; fewer make the picture jerky, sparse or jagged.
_MOST_FRAMES = 120
_MOST_PARTICLES = 200_000
_SUPERSAMPLING = 2


def write_preview(
    result: Result,
    path: Path,
    *,
    frame: int | None = None,
    size: int = 480,
    view: tuple[float, float] | None = None,
    fps: float = 24.0,
) -> None:
    """A picture shows `frame`, or the first, middle and last. `view` is azimuth, elevation."""
    _check_request(path, size, view, fps)
    count = len(result.times)
    animated = path.suffix.lower() in _ANIMATIONS and frame is None
    spread = np.linspace(0, count - 1, _MOST_FRAMES if animated else 3).round().astype(int)
    shown = sorted(set(spread)) if frame is None else [frame_index("The frame", frame, count)]
    with replacing(path) as temporary:
        panels = _draw_frames(result, shown, size, view)
        if path.suffix.lower() == ".gif" and animated:
            panels = _in_one_palette(panels)
        if animated:
            # Viewers play anything faster than 20 ms a frame slowly, and GIF stops at 16 bits.
            duration = int(np.clip(1000 / fps * count / len(panels), 20, 60_000))
            panels[0].save(
                temporary, save_all=True, append_images=panels[1:], duration=duration, loop=0
            )
        else:
            _side_by_side(panels).save(temporary)


def _check_request(path: Path, size: int, view: tuple[float, float] | None, fps: float) -> None:
    if path.suffix.lower() not in _PICTURES + _ANIMATIONS:
        suffixes = ", ".join(_PICTURES + _ANIMATIONS)
        raise InputError(f"Cannot write a preview to {path}: the name must end in {suffixes}.")
    check_count("size", size, MAX_PREVIEW_PIXELS)
    check_fps(fps)
    if view is not None and not all(map(math.isfinite, view)):
        raise InputError("view must be two finite angles, in degrees.")
    if find_spec("PIL") is None:
        raise InputError("A preview needs Pillow. Install it with: pip install pillow")


def _draw_frames(
    result: Result, frames: list[int], size: int, view: tuple[float, float] | None
) -> list["Image"]:
    from PIL import Image, ImageDraw

    drawn = slice(None, None, len(result.ids) // _MOST_PARTICLES + 1)
    radius = default_radius(result) * math.sqrt(drawn.step)

    def living(frame: int, values: Floats) -> Floats:
        return in_space(values[drawn][result.alive[frame][drawn]])

    # A few thousand particles of each frame show how far the cloud reaches.
    clouds = (living(frame, result.positions[frame]) for frame in frames)
    outline = np.concatenate([cloud[:: len(cloud) // 5000 + 1].copy() for cloud in clouds])
    if len(outline) == 0:
        raise InputError("There is nothing to show: no particle is alive in the chosen frames.")
    view = view or ((0.0, 90.0) if result.positions.shape[2] == 2 else (25.0, 35.0))
    camera = Camera.framing(outline, radius, *view, size * _SUPERSAMPLING)
    panels = []
    for frame in frames:
        centres, colours = living(frame, result.positions[frame]), living(frame, result.colours)
        panel = Image.fromarray(draw_spheres(camera, centres, colours, radius))
        panels.append(panel.reduce(_SUPERSAMPLING))
        ImageDraw.Draw(panels[-1]).text((8, 6), f"t = {result.times[frame]:.4g}", fill="silver")
    return panels


def _in_one_palette(panels: list["Image"]) -> list["Image"]:
    """A palette for each frame would flicker, and take most of the time."""
    from PIL import Image

    samples = _side_by_side(panels[:: len(panels) // 4 + 1])
    palette = samples.resize((512, 128), Image.Resampling.NEAREST).quantize()
    return [panel.quantize(palette=palette, dither=Image.Dither.NONE) for panel in panels]


def _side_by_side(panels: list["Image"]) -> "Image":
    from PIL import Image

    width, height = panels[0].size
    strip = Image.new("RGB", (width * len(panels), height), BACKGROUND)
    for place, panel in enumerate(panels):
        strip.paste(panel, (place * width, 0))
    return strip
