"""The folder of a vertex animation texture: its textures, mesh and numbers, and its players."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.export.gltf import TO_Y_UP, Gltf
from kvf_engine.export.page import preview_page
from kvf_engine.export.png import png_bytes
from kvf_engine.files.atomic import replacing_many, writing
from kvf_engine.vat.axes import AXES
from kvf_engine.vat.godot import godot_files
from kvf_engine.vat.layout import Textures, encode
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.writers.gltf import glb_bytes
from kvf_engine.wrap.writers.playback import Playback


def write_vat(book: Wrap, folder: Path, playback: Playback, axes: str) -> int:
    """The files are named after the folder. Gives the bytes of the textures."""
    name, turn = folder.resolve().name, TO_Y_UP[playback.up]
    system, to_engine = AXES[axes]
    textures = encode(book, turn @ np.array(to_engine))
    contents = {f"{name}_{kind}.png": png_bytes(each) for kind, each in textures.images.items()}
    size = sum(map(len, contents.values()))
    data = {"Name": name, "Axis System": system, **_numbers(book, textures, playback.fps)}
    contents[f"{name}_data.json"] = json.dumps([data], indent=2).encode()
    contents[f"{name}_preview.html"] = preview_page(contents)
    box = textures.bounds @ np.linalg.inv(to_engine)
    contents[f"{name}_mesh.glb"] = _loose_triangles(name, book, textures.uvs, turn, box)
    contents[f"{name}_frames.glb"] = glb_bytes(book, playback)
    if axes == "gltf":
        contents["vat_three.js"] = (files(__package__) / "players" / "vat_three.js").read_bytes()
        contents |= godot_files(name, textures, len(book.times), playback.fps)
    with writing(folder):
        folder.mkdir(exist_ok=True)
    with replacing_many(folder / name) as scratch:
        for file, content in contents.items():
            (scratch / file).write_bytes(content)
    return size


def _numbers(book: Wrap, textures: Textures, fps: float) -> dict[str, Any]:
    boxes = {"Bound": textures.bounds, "Coordinate": textures.coordinate_bounds}
    colour = "Coordinates" if "col2" in textures.images else "Color"
    return {
        "VAT Type": "DynamicMesh",
        "Houdini FPS": fps,
        "Frame Count": len(book.times),
        "Vertex Count": len(textures.uvs),
        "Use HDR Textures": 0,
        "Two Position Textures": 1,
        "Color Texture": colour if "col" in textures.images else "None",
    } | {
        f"{kind} {end} {axis}": value
        for kind, box in boxes.items()
        if box is not None
        for end, corner in zip(("Min", "Max"), box.tolist(), strict=True)
        for axis, value in zip("XYZ", corner, strict=True)
    }


def _loose_triangles(name: str, book: Wrap, uvs: Floats, turn: Floats, box: Floats) -> bytes:
    """Shaped as the fullest frame, so that no importer welds or drops any of them.

    Two specks in the corners of the `box` give engines the bounds that they cull by.
    """
    fullest = max(book.segments, key=lambda each: len(each.faces))
    corners, frame = fullest.faces.ravel(), fullest.first
    specks = box[:, None] + 1e-3 * (box[::-1] - box)[:, None] * [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    attributes = {
        "POSITION": np.vstack([fullest.at(frame)[corners] @ turn, *specks]),
        "NORMAL": np.vstack([fullest.normals(frame)[corners] @ turn, [[0, 0, 1]] * 6]),
        "TEXCOORD_0": np.vstack([uvs, [[0, 1]] * 6]),
    }
    gltf = Gltf()
    material: dict[str, Any] = {"name": name, "pbrMetallicRoughness": {"metallicFactor": 0}}
    material |= {"doubleSided": any(each.is_open for each in book.segments)}
    primitive = {
        "attributes": {key: gltf.attribute(values) for key, values in attributes.items()},
        "indices": gltf.indices(np.arange(len(corners) + 6)),
        "material": gltf.add("materials", material),
    }
    mesh = gltf.add("meshes", {"name": name, "primitives": [primitive]})
    gltf.add("nodes", {"name": name, "mesh": mesh})
    return gltf.to_bytes()
