"""A wrap as binary glTF: each segment with a morph target a frame, or skinned if it has bones."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, Ints, cross, dot, group_sums, tangent_frames, unit
from kvf_engine.export.gltf import TO_Y_UP, Gltf
from kvf_engine.export.page import preview_page
from kvf_engine.files.atomic import replacing
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.shading import Shading
from kvf_engine.wrap.skinning import Rig
from kvf_engine.wrap.writers.playback import Playback

# Of one mesh; a longer segment takes several. three.js spends a uniform on each, and phones, which
# have 256, draw nothing from about 240 on.
_MOST_TARGETS = 200


def write_glb(wrap: Wrap, path: Path, playback: Playback) -> None:
    data = glb_bytes(wrap, playback)
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_page(wrap: Wrap, path: Path, playback: Playback) -> None:
    page = preview_page({f"{path.stem}.glb": glb_bytes(wrap, playback)})
    with replacing(path) as temporary:
        temporary.write_bytes(page)


def glb_bytes(wrap: Wrap, playback: Playback) -> bytes:
    gltf = Gltf("Wrap")
    shared: dict[str, int] = {}
    for number, segment in enumerate(wrap.segments, start=1):
        name = "Wrap" if len(wrap.segments) == 1 else f"Wrap_{number}"
        writer = _SegmentWriter(gltf, segment, playback, len(wrap.times), shared)
        if segment.rig:
            writer.add_skinned(name, segment.rig)
        else:
            writer.add_morphing(name)
    return gltf.to_bytes()


class _SegmentWriter:
    def __init__(
        self,
        gltf: Gltf,
        segment: Segment,
        playback: Playback,
        frames: int,
        materials: dict[str, int],
    ) -> None:
        """`materials` has those of earlier segments, which are shared where they are the same."""
        self._gltf, self._segment, self._playback, self._frames = gltf, segment, playback, frames
        self._turn, layout = TO_Y_UP[playback.up], segment.layout
        self._vertices, self._uvs, self._triangles = _split_at_seams(layout)
        self._fixed = {}
        if self._uvs is not None:  # glTF counts down from the top of an image
            self._fixed["TEXCOORD_0"] = gltf.attribute(self._uvs * [1, -1] + [0, 1])
        if layout.colours is not None:
            colours = np.rint(65535 * layout.colours[self._vertices].clip(0, 1))
            self._fixed["COLOR_0"] = gltf.attribute(colours, "u2", normalized=True)
        look = _material(gltf, segment.shading) | {"doubleSided": segment.is_open}
        self._parts = []
        for slot, name in enumerate(layout.materials or ["Wrap"]):
            faces = (
                self._triangles
                if layout.slots is None
                else self._triangles[layout.slots[layout.owners] == slot]
            )
            if len(faces):
                material = look | {"name": name or "Wrap"}
                if repr(material) not in materials:
                    materials[repr(material)] = gltf.add("materials", material)
                self._parts.append(
                    {"indices": gltf.indices(faces), "material": materials[repr(material)]}
                )

    def add_morphing(self, name: str) -> None:
        gltf, segment = self._gltf, self._segment
        for frames, start, end in _runs(segment.frames):
            base = self._shape(segment.at(frames[0]))
            primitive: dict[str, Any] = {"attributes": self._attributes(base)}
            label = name if frames[0] == segment.first else f"{name}_from_{frames[0]}"
            mesh: dict[str, Any] = {"name": label}
            if len(frames) > 1:
                shapes = (self._shape(segment.at(frame)) for frame in frames[1:])
                primitive["targets"] = [
                    {key: gltf.attribute((shape[key] - base[key])[:, :3]) for key in base}
                    for shape in shapes
                ]
                numbers = (self._playback.first_frame + frame for frame in frames[1:])
                mesh["extras"] = {"targetNames": [f"Frame {number}" for number in numbers]}
            mesh["primitives"] = [primitive | part for part in self._parts]
            node = self._add_root({"name": label, "mesh": gltf.add("meshes", mesh)}, start, end)
            if len(frames) > 1:
                weights = np.eye(len(frames))[:, 1:].ravel()
                gltf.animate(node, "weights", self._seconds(frames), weights)

    def add_skinned(self, name: str, rig: Rig) -> None:
        """The bones are siblings under a root. glTF ignores where a skinned mesh's node is."""
        gltf, segment, turn = self._gltf, self._segment, self._turn
        places, quaternions = (rig.pivot_paths - segment.centre) @ turn, rig.quaternions
        quaternions[..., :3] = quaternions[..., :3] @ turn
        seconds, joints = self._seconds(segment.frames), []
        for bone in range(places.shape[1]):
            channels = {"translation": places[:, bone], "rotation": quaternions[:, bone]}
            first = {path: values[0].tolist() for path, values in channels.items()}
            joints.append(gltf.add("nodes", {"name": f"{name}_bone_{bone + 1}", **first}))
            for path, values in channels.items():
                gltf.animate(joints[-1], path, seconds, values)
        shown = segment.first - 0.5, segment.frames.stop - 0.5
        root = self._add_root({"name": f"{name}_root", "children": joints}, *shown)
        unbinding = np.tile(np.eye(4), (len(joints), 1, 1))
        unbinding[:, 3, :3] = (segment.centre - rig.pivots) @ turn  # stored by columns
        skin = {"joints": joints, "skeleton": root, "inverseBindMatrices": gltf.floats(unbinding)}

        weights = rig.weights[self._vertices].astype(np.float32)
        attributes = self._attributes(self._shape(rig.rest)) | {
            "JOINTS_0": gltf.attribute(rig.bones[self._vertices] * (weights > 0), "u1"),
            "WEIGHTS_0": gltf.attribute(weights),
        }
        mesh = {"name": name, "primitives": [{"attributes": attributes} | p for p in self._parts]}
        gltf.add(
            "nodes",
            {"name": name, "mesh": gltf.add("meshes", mesh), "skin": gltf.add("skins", skin)},
        )

    def _add_root(self, node: dict[str, Any], start: float, end: float) -> int:
        """It shows from the frame `start` until `end`. Core glTF cannot hide it, only shrink it."""
        last = self._frames - 1
        node["translation"] = (self._segment.centre @ self._turn).tolist()
        index = self._gltf.add("nodes", node | {"scale": [float(start <= 0)] * 3})
        if start > 0 or end <= last:
            moments = np.unique(np.clip([0, start, end, last], 0, last))
            sizes = ((start <= moments) & (moments < end))[:, None].repeat(3, axis=1)
            self._gltf.animate(index, "scale", self._seconds(moments), sizes, "STEP")
        return index

    def _seconds(self, frames: range | Floats) -> int:
        return self._gltf.floats(np.divide(frames, self._playback.fps))

    def _attributes(self, shape: dict[str, Floats]) -> dict[str, int]:
        return {key: self._gltf.attribute(values) for key, values in shape.items()} | self._fixed

    def _shape(self, vertices: Floats) -> dict[str, Floats]:
        segment = self._segment
        positions = (vertices - segment.centre)[self._vertices] @ self._turn
        normals = segment.normals_of(vertices)[self._vertices] @ self._turn
        shape = {"POSITION": positions, "NORMAL": normals}
        if self._uvs is not None and isinstance(segment.shading.normal, bytes):
            shape["TANGENT"] = _tangents(positions, normals, self._uvs, self._triangles)
        return shape


def _runs(frames: range) -> Iterator[tuple[range, float, float]]:
    """The frames of each mesh of a segment, and from when until when it shows.

    Segments change between frames, so that a player's rounding never shows two or none. The meshes
    of one segment change on a frame that they share, so that the motion has no gap.
    """
    for offset in range(0, max(len(frames) - 1, 1), _MOST_TARGETS):
        run = frames[offset : offset + _MOST_TARGETS + 1]
        yield run, run[0] - 0.5 * (offset == 0), run[-1] + 0.5 * (run[-1] == frames[-1])


def _material(gltf: Gltf, shading: Shading) -> dict[str, Any]:
    def texture(name: str, png: bytes) -> dict[str, int]:
        return {"index": gltf.texture(name, png)}

    surface: dict[str, Any] = {}
    material: dict[str, Any] = {"pbrMetallicRoughness": surface}
    if shading.colour:
        surface["baseColorTexture"] = texture("Base Color", shading.colour)
    if shading.is_translucent:
        material["alphaMode"] = "BLEND"
    if isinstance(shading.finish, bytes):
        surface["metallicRoughnessTexture"] = texture("Roughness Metallic", shading.finish)
    else:
        surface["roughnessFactor"], surface["metallicFactor"] = shading.finish
    if shading.normal:
        material["normalTexture"] = texture("Normal", shading.normal)
    if shading.emission:
        material["emissiveTexture"] = texture("Emission", shading.emission)
        material["emissiveFactor"] = [min(shading.glow, 1.0)] * 3
        if shading.glow > 1:
            gltf.uses(extension := "KHR_materials_emissive_strength")
            material["extensions"] = {extension: {"emissiveStrength": shading.glow}}
    return material


def _tangents(positions: Floats, normals: Floats, uvs: Floats, faces: Ints) -> Floats:
    """(n, 4) the direction in which u grows, and on which side of it v does."""
    edges, steps = (each[faces[:, 1:]] - each[faces[:, :1]] for each in (positions, uvs))
    sides = np.sign(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 1, 0] * steps[:, 0, 1])[:, None]
    along = sides * unit(steps[:, 1, 1:] * edges[:, 0] - steps[:, 0, 1:] * edges[:, 1])
    sums = group_sums(faces.ravel(), np.hstack([along, sides]).repeat(3, axis=0), len(positions))
    tangents = unit(cross(cross(normals, sums[:, :3]), normals))
    lacking = dot(tangents, tangents) < 0.5
    tangents[lacking] = tangent_frames(normals[lacking])[:, 0]
    return np.column_stack([tangents, np.where(sums[:, 3] < 0, -1, 1)])


def _split_at_seams(layout: Layout) -> tuple[Ints | slice, Floats | None, Ints]:
    """glTF has one UV a vertex: the vertices to write, their UVs, and the triangles of those."""
    if layout.uvs is None:
        return slice(None), None, layout.faces
    pairs = np.column_stack([layout.corners, layout.uvs])
    _, first, places = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    return layout.corners[first], layout.uvs[first], places.ravel()[layout.triangles]
