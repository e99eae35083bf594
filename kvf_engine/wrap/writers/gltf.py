"""Binary glTF 2.0: a node for each segment, with a morph target for each frame after its first."""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine import __version__
from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.writers.playback import Playback

_FLOAT, _UNSIGNED_INT = 5126, 5125
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
# Rows are multiplied by these, since glTF's upward axis is y.
_TO_Y_UP = {"y": np.eye(3), "z": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])}


def write_glb(wrap: Wrap, path: Path, playback: Playback) -> None:
    document = _Document(playback)
    for number, segment in enumerate(wrap.segments, start=1):
        name = "Wrap" if len(wrap.segments) == 1 else f"Wrap_{number}"
        document.add(name, segment, len(wrap.times))
    text = json.dumps(document.tables(), separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    size = 28 + len(text) + len(document.buffer)
    if size >= 2**32:
        raise InputError(f"{path} would pass glTF's limit of 4 GB. Use fewer faces or frames.")
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", len(document.buffer), b"BIN\0"))
        file.write(document.buffer)


class _Document:
    def __init__(self, playback: Playback) -> None:
        self.buffer = bytearray()
        self._playback, self._turn = playback, _TO_Y_UP[playback.up]
        self._lists: dict[str, list[Any]] = {}

    def add(self, name: str, segment: Segment, frames: int) -> None:
        shown = segment.frames
        node = {"name": name, "mesh": self._append("meshes", self._mesh(name, segment))}
        node["translation"] = (segment.centre @ self._turn).tolist()
        node["scale"] = [float(0 in shown)] * 3
        index = self._append("nodes", node)
        if len(shown) > 1:
            self._animate(index, "weights", "LINEAR", shown, np.eye(len(shown))[:, 1:].ravel())
        if len(shown) < frames:
            # Core glTF cannot hide a node, only shrink it. Between frames, so that a player's
            # rounding never shows two segments or none.
            moments = np.unique(
                np.clip([0, shown[0] - 0.5, shown[-1] + 0.5, frames], 0, frames - 1)
            )
            sizes = (shown[0] - 0.5 <= moments) & (moments < shown[-1] + 0.5)
            self._animate(index, "scale", "STEP", moments, sizes[:, None].repeat(3, axis=1))

    def tables(self) -> dict[str, Any]:
        tables: dict[str, Any] = dict(self._lists)
        if "channels" in tables:
            parts = {name: tables.pop(name) for name in ("channels", "samplers")}
            tables["animations"] = [{"name": "Wrap", **parts}]
        return tables | {
            "asset": {"version": "2.0", "generator": f"KVF Tracker {__version__}"},
            "scene": 0,
            "scenes": [{"nodes": list(range(len(tables["nodes"])))}],
            "buffers": [{"byteLength": len(self.buffer)}],
        }

    def _mesh(self, name: str, segment: Segment) -> dict[str, Any]:
        layout = segment.layout
        vertices, uvs, triangles = _split_at_seams(layout)

        def shape(frame: int) -> Floats:
            both = np.array([segment.at(frame) - segment.centre, segment.normals(frame)])
            return both[:, vertices] @ self._turn

        def accessors(both: Floats) -> dict[str, int]:
            positions, normals = (self._accessor(each, _VERTEX_BUFFER) for each in both)
            return {"POSITION": positions, "NORMAL": normals}

        first, *others = segment.frames
        base = shape(first)
        shared: dict[str, Any] = {"attributes": accessors(base)}
        if uvs is not None:  # glTF counts down from the top of an image
            shared["attributes"]["TEXCOORD_0"] = self._accessor(
                uvs * [1, -1] + [0, 1], _VERTEX_BUFFER
            )
        mesh: dict[str, Any] = {"name": name, "primitives": []}
        if others:
            shared["targets"] = [accessors(shape(frame) - base) for frame in others]
            numbers = (self._playback.first_frame + frame for frame in others)
            mesh["extras"] = {"targetNames": [f"Frame {number}" for number in numbers]}
        slots = np.zeros(len(triangles)) if layout.slots is None else layout.slots[layout.owners]
        for slot, material in enumerate(layout.materials or [""]):
            # The default material is a metal, which is black without an environment.
            surface = {"name": material or name, "pbrMetallicRoughness": {"metallicFactor": 0}}
            indices = self._accessor(triangles[slots == slot].ravel(), _INDEX_BUFFER)
            own = {"indices": indices, "material": self._append("materials", surface)}
            mesh["primitives"].append(shared | own)
        return mesh

    def _animate(
        self, node: int, path: str, interpolation: str, frames: ArrayLike, values: ArrayLike
    ) -> None:
        seconds = self._accessor(np.divide(frames, self._playback.fps))
        sampler = {
            "input": seconds,
            "output": self._accessor(values),
            "interpolation": interpolation,
        }
        target = {"node": node, "path": path}
        self._append("channels", {"sampler": self._append("samplers", sampler), "target": target})

    def _accessor(self, values: ArrayLike, target: int | None = None) -> int:
        is_index = target == _INDEX_BUFFER
        array = np.asarray(values, "<u4" if is_index else "<f4")
        rows = array.reshape(len(array), -1)
        view = {"buffer": 0, "byteOffset": len(self.buffer), "byteLength": rows.nbytes}
        self.buffer += rows.tobytes()
        accessor = {
            "bufferView": self._append(
                "bufferViews", view | ({"target": target} if target else {})
            ),
            "componentType": _UNSIGNED_INT if is_index else _FLOAT,
            "count": len(rows),
            "type": "SCALAR" if array.ndim == 1 else f"VEC{rows.shape[1]}",
            "min": rows.min(axis=0).tolist(),
            "max": rows.max(axis=0).tolist(),
        }
        return self._append("accessors", accessor)

    def _append(self, table: str, entry: Any) -> int:
        self._lists.setdefault(table, []).append(entry)
        return len(self._lists[table]) - 1


def _split_at_seams(layout: Layout) -> tuple[Ints | slice, Floats | None, Ints]:
    """glTF has one UV a vertex: the vertices to write, their UVs, and the triangles of those."""
    if layout.uvs is None:
        return slice(None), None, layout.faces
    pairs = np.column_stack([layout.corners, layout.uvs])
    _, first, places = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    return layout.corners[first], layout.uvs[first], places.ravel()[layout.triangles]
