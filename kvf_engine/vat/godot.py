"""Godot's shader with an export's numbers, and the import settings of its files."""

from importlib.resources import files
from string import Template

from kvf_engine.vat.layout import Textures

# Godot keeps these when it first imports a file. Each version passes over the other's keys.
_IMAGE_IMPORT = b"""\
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
# Compressed UVs would miss their texels, and levels of detail would drop loose triangles.
_MESH_IMPORT = b"""\
[remap]
importer="scene"

[params]
meshes/compress=false
meshes/force_disable_compression=true
meshes/generate_lods=false
meshes/create_shadow_meshes=false
"""


def godot_files(name: str, textures: Textures, frames: int, fps: float) -> dict[str, bytes]:
    """By their names. Godot 3 filters as the import says, and Godot 4 as the shader does."""
    source = (files(__package__) / "players" / "vat_godot.shader").read_text(encoding="utf-8")
    low, high = (", ".join(f"{value:.1f}" for value in corner) for corner in textures.bounds)
    has_colour = "col" in textures.images and textures.coordinate_bounds is None
    numbers = {"low": low, "high": high, "frames": f"{frames}.0", "fps": f"{fps:.6f}"}
    hints = {"godot3.shader": "", "godot4.gdshader": " : filter_nearest, repeat_disable"}
    numbers["has_colour"] = str(has_colour).lower()
    return {
        **{
            f"{name}_{end}": Template(source).substitute(numbers, hints=hint).encode()
            for end, hint in hints.items()
        },
        **{f"{name}_{kind}.png.import": _IMAGE_IMPORT for kind in textures.images},
        f"{name}_mesh.glb.import": _MESH_IMPORT,
    }
