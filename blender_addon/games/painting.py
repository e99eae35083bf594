"""A sticky surface's materials, as the textures of a wrap's segment or the colours of a frame."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Material
from scipy.ndimage import distance_transform_edt

from kvf_engine.arrays import Floats, norm
from kvf_engine.export.png import png_bytes, quantised
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.wrap.animation import Segment
from kvf_engine.wrap.colouring import sampled_at
from kvf_engine.wrap.shading import Shading

from ..wrapping.objects import segment_mesh
from . import channels
from .studio import Studio

# Of the diagonal: how far outside the wrap a ray sets out, beyond the wrap's own distance from the
# surface. With less, rays start under a bump and miss; with more, they find a neighbouring limb.
_REACH = 0.002


def textured(
    segment: Segment, studio: Studio, side: int, distance: float, names: dict[Material, str]
) -> Segment:
    """The studio has the segment's key frame, from which it is `distance` diagonals away."""
    shape, materials = segment.at(segment.key), studio.materials
    mesh: Any = segment_mesh("KVF Target", segment, segment.key)
    mesh.normals_split_custom_set_from_vertices(segment.normals(segment.key).tolist())
    target = bpy.data.objects.new(mesh.name, mesh)
    target.location = segment.centre.tolist()
    reach = (_REACH + distance) * float(norm(np.ptp(shape, axis=0)))

    def baked(channel: channels.Channel | None, kind: str = "EMIT") -> Floats:
        return _filled(studio.on_texels(target, side, reach, channel, kind))

    colour, even = _srgb(baked(channels.base_colour)), channels.even_finish(materials)
    if even:
        shading = Shading(finish=even)
    else:
        finish = baked(channels.finish)
        shading = Shading(
            finish=_png(finish), is_translucent=bool((finish[..., 0] < 0.98).mean() > 0.001)
        )
        colour = np.dstack([colour, finish[..., 0]]) if shading.is_translucent else colour
    if channels.may_have_relief(materials):
        shading = shading._replace(normal=_png(baked(None, "NORMAL")))
    if channels.may_glow(materials) and (glow := float((light := baked(None)).max())) > 0:
        shading = shading._replace(emission=_png(_srgb(light / glow)), glow=glow)

    centres = shape[segment.faces].mean(axis=1)
    faces = studio.surface.solid[Triangles.of_solid(studio.surface).closest_faces(centres)[0]]
    used, slots = np.unique(studio.slots[faces].clip(0, len(materials) - 1), return_inverse=True)
    originals = (studio.originals[slot] for slot in used)
    titles = tuple(names.get(each, each.name) if each else "" for each in originals)
    # Vertex colours would multiply the texture, which has them if the material does.
    layout = segment.layout._replace(materials=titles, slots=slots, colours=None)
    return replace(segment, layout=layout, shading=shading._replace(colour=_png(colour)))


def coloured(frame: Segment, studio: Studio) -> Segment:
    """With one colour a vertex, in which any emission counts as paint."""
    colours = studio.on_vertices(channels.base_colour)
    if channels.may_glow(studio.materials):
        colours = colours + studio.on_vertices(None)
    found = sampled_at(studio.surface, colours, frame.at(frame.first)).clip(0, 1)
    layout = frame.layout._replace(colours=np.column_stack([found, np.ones(len(found))]))
    return replace(frame, layout=layout)


def _filled(pixels: Floats) -> Floats:
    """(side, side, 3) with the nearest baked texel in each gap, or filtering would show seams."""
    rows, columns = distance_transform_edt(
        pixels[..., 3] < 0.5, return_distances=False, return_indices=True
    )
    return pixels[rows, columns, :3]


def _srgb(linear: Floats) -> Floats:
    linear = linear.clip(0, 1)
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def _png(shares: Floats) -> bytes:
    return png_bytes(quantised(shares))
