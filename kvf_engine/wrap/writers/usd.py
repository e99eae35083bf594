"""A UsdGeomMesh for each segment, as text, so that writing it needs no USD library."""

import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from kvf_engine.export.usd import OPENING, write_array, write_samples
from kvf_engine.files.atomic import replacing
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.writers.playback import Playback


def write_usd(wrap: Wrap, path: Path, playback: Playback) -> None:
    first, frames = playback.first_frame, len(wrap.times)
    fps, up = float(playback.fps), playback.up.upper()
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        span = {"first": first, "last": first + frames - 1, "fps": fps}
        file.write(OPENING.format(kind="Xform", name="Wrap", up=up, **span))
        layout = wrap.segments[0].layout
        for name, title in zip(_material_names(layout), layout.materials, strict=True):
            file.write(f'def Material "{name}" (displayName = {_quoted(title)})\n{{\n}}\n')
        for number, segment in enumerate(wrap.segments, start=1):
            file.write(f'def Mesh "Segment_{number}"\n{{\n')
            _write_layout(file, segment.layout)
            file.write(f"    uniform bool doubleSided = {segment.is_open:d}\n")
            _write_motion(file, segment, first, frames)
            file.write("}\n")
        file.write("}\n")


def _write_layout(file: TextIO, layout: Layout) -> None:
    file.write('    uniform token subdivisionScheme = "none"\n')
    _write_constant(file, "int[] faceVertexCounts", layout.sizes)
    _write_constant(file, "int[] faceVertexIndices", layout.corners)
    if layout.uvs is not None:
        note = ' (interpolation = "faceVarying")'
        _write_constant(file, "texCoord2f[] primvars:st", layout.uvs, note)
    if layout.colours is not None:
        note = ' (interpolation = "vertex")'
        _write_constant(file, "color3f[] primvars:displayColor", layout.colours[:, :3], note)
    if layout.materials:
        file.write('    uniform token subsetFamily:materialBind:familyType = "partition"\n')
    for slot, name in enumerate(_material_names(layout)):
        file.write(
            f'    def GeomSubset "{name}" (prepend apiSchemas = ["MaterialBindingAPI"])\n    {{\n'
            '    uniform token elementType = "face"\n'
            '    uniform token familyName = "materialBind"\n'
            f"    rel material:binding = </Wrap/{name}>\n"
        )
        _write_constant(file, "int[] indices", np.flatnonzero(layout.slots == slot))
        file.write("    }\n")


def _write_motion(file: TextIO, segment: Segment, first: int, frames: int) -> None:
    file.write(f"    double3 xformOp:translate = {tuple(segment.centre.tolist())}\n")
    order = '"xformOp:translate"'
    shown = range(first + segment.first, first + segment.frames.stop)
    if len(shown) < frames:
        start, end = shown[0] - 0.5, shown[-1] + 0.5
        states = {start - 0.01: 0, start: 1, end - 0.01: 1, end: 0}.items()
        seen = ", ".join(f'{t}: "{"inherited" if on else "invisible"}"' for t, on in states)
        file.write(f"    token visibility.timeSamples = {{{seen}}}\n")
        # Blender's importer, for one, ignores a visibility that changes.
        sizes = ", ".join(f"{t}: {(on,) * 3}" for t, on in states)
        file.write(f"    float3 xformOp:scale.timeSamples = {{{sizes}}}\n")
        order += ', "xformOp:scale"'
    file.write(f"    uniform token[] xformOpOrder = [{order}]\n")
    points = segment.vertices - segment.centre
    write_samples(file, "point3f[] points", shown, iter(points))
    file.write('    normal3f[] normals (interpolation = "vertex")\n')
    write_samples(file, "normal3f[] normals", shown, map(segment.normals, segment.frames))
    extents = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
    write_samples(file, "float3[] extent", shown, iter(extents))


def _write_constant(file: TextIO, declaration: str, values: NDArray[Any], note: str = "") -> None:
    file.write(f"    {declaration} = ")
    write_array(file, values)
    file.write(f"{note}\n")


def _quoted(text: str) -> str:
    escaped = re.sub(r'["\\\x00-\x1f]', lambda found: f"\\x{ord(found[0]):02x}", text)
    return f'"{escaped}"'


def _material_names(layout: Layout) -> list[str]:
    """As distinct identifiers, which is all that a prim's name can be."""
    names = ["Segment_1"]
    for material in layout.materials:
        name = re.sub(r"\W|^(?=\d)|^$", "_", material, flags=re.ASCII)
        while name in names:
            name += "_"
        names.append(name)
    return names[1:]
