"""Godot's shader with an export's numbers, and the import settings of its textures."""

from importlib.resources import files
from string import Template

from kvf_engine.vat.layout import Textures

# Godot keeps these when it first imports the image. Each version passes over the other's keys.
_IMPORT = b"""\
[remap]
importer="texture"

[params]
compress/mode=0
flags/filter=false
flags/mipmaps=false
flags/srgb=0
mipmaps/generate=false
process/fix_alpha_border=false
detect_3d=false
detect_3d/compress_to=0
"""


def godot_files(name: str, textures: Textures, frames: int, fps: float) -> dict[str, bytes]:
    """By their names. Godot 3 filters as the import says, and Godot 4 as the shader does."""
    source = (files(__package__) / "players" / "vat_godot.shader").read_text(encoding="utf-8")
    low, high = (", ".join(f"{value:.1f}" for value in corner) for corner in textures.bounds)
    has_colour = "col" in textures.images and textures.coordinate_bounds is None
    numbers = {"low": low, "high": high, "frames": f"{frames}.0", "fps": f"{fps:.6f}"}
    hints = {"godot3.shader": "", "godot4.gdshader": " : filter_nearest, repeat_disable"}
    return {
        f"{name}_{version}": Template(source)
        .substitute(numbers, hints=hint, has_colour=str(has_colour).lower())
        .encode()
        for version, hint in hints.items()
    } | {f"{name}_{kind}.png.import": _IMPORT for kind in textures.images}
