"""Binary glTF 2.0: its tables and its buffer. What they hold is the caller's business."""

import json
import struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine import __version__
from kvf_engine.errors import InputError

# Rows are multiplied by these, since glTF's upward axis is y.
TO_Y_UP = {"y": np.eye(3), "z": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])}

_COMPONENTS = {"u1": 5121, "u2": 5123, "u4": 5125, "f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963


class Gltf:
    """One scene, with at most one clip. Methods that add something give its index."""

    def __init__(self, clip: str = "") -> None:
        self._buffer = bytearray()
        self._tables: dict[str, list[Any]] = {}
        self._clip: dict[str, Any] = {"name": clip, "channels": [], "samplers": []}

    def add(self, table: str, entry: Any) -> int:
        self._tables.setdefault(table, []).append(entry)
        return len(self._tables[table]) - 1

    def uses(self, extension: str) -> None:
        self._tables["extensionsUsed"] = sorted(
            {extension, *self._tables.get("extensionsUsed", ())}
        )

    def attribute(self, values: ArrayLike, component: str = "f4", normalized: bool = False) -> int:
        return self._accessor(values, component, _VERTEX_BUFFER, normalized)

    def indices(self, faces: ArrayLike) -> int:
        corners = np.ravel(faces)
        return self._accessor(corners, "u2" if corners.max() < 65535 else "u4", _INDEX_BUFFER)

    def floats(self, values: ArrayLike) -> int:
        return self._accessor(values, "f4")

    def texture(self, name: str, png: bytes) -> int:
        image = {"name": name, "mimeType": "image/png", "bufferView": self._view(png)}
        return self.add("textures", {"source": self.add("images", image)})

    def animate(
        self, node: int, path: str, seconds: int, values: ArrayLike, interpolation: str = "LINEAR"
    ) -> None:
        """`seconds` is an accessor, which channels may share."""
        samplers = self._clip["samplers"]
        target = {"node": node, "path": path}
        self._clip["channels"].append({"sampler": len(samplers), "target": target})
        samplers.append(
            {"input": seconds, "output": self.floats(values), "interpolation": interpolation}
        )

    def to_bytes(self) -> bytes:
        nodes = self._tables["nodes"]
        children = {child for node in nodes for child in node.get("children", ())}
        tables = {
            "asset": {"version": "2.0", "generator": f"KVF Tracker {__version__}"},
            "scene": 0,
            "scenes": [{"nodes": sorted(set(range(len(nodes))) - children)}],
            "buffers": [{"byteLength": len(self._buffer)}],
            **self._tables,
            **({"animations": [self._clip]} if self._clip["channels"] else {}),
        }
        text = json.dumps(tables, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        size = 28 + len(text) + len(self._buffer)
        if size >= 2**32:
            raise InputError("The .glb would pass glTF's limit of 4 GB. Use fewer faces or frames.")
        header = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
        return b"".join(
            [header, text, struct.pack("<I4s", len(self._buffer), b"BIN\0"), self._buffer]
        )

    def _accessor(
        self, values: ArrayLike, component: str, target: int | None = None, normalized: bool = False
    ) -> int:
        array = np.asarray(values, f"<{component}")
        rows = array.reshape(len(array), -1)
        accessor = {
            "bufferView": self._view(rows.tobytes(), target),
            "componentType": _COMPONENTS[component],
            "count": len(rows),
            "type": _TYPES[rows.shape[1]],
            "min": rows.min(axis=0).tolist(),
            "max": rows.max(axis=0).tolist(),
        }
        return self.add("accessors", accessor | ({"normalized": True} if normalized else {}))

    def _view(self, data: bytes, target: int | None = None) -> int:
        view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": len(data)}
        self._buffer += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view | ({"target": target} if target else {}))
