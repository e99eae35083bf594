"""A vertex animation texture, decoded as SideFX's shaders do, and with none of our code."""

import json
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from tests.wraps import gltf_tables


class Decoded(NamedTuple):
    """For each corner of the triangles that have any area."""

    positions: np.ndarray
    normals: np.ndarray
    colours: np.ndarray | None

    @property
    def faces(self):
        return np.arange(len(self.positions)).reshape(-1, 3)


def vat_data(folder):
    return json.loads((folder / f"{folder.name}_data.json").read_text())[0]


def decoded_frames(folder):
    data, mesh = vat_data(folder), folder / f"{folder.name}_mesh.glb"
    tables, content = gltf_tables(mesh), mesh.read_bytes()
    accessor = tables["accessors"][tables["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"]]
    start = len(content) - tables["buffers"][0]["byteLength"]
    start += tables["bufferViews"][accessor["bufferView"]]["byteOffset"]
    uvs = np.frombuffer(content, "<f4", 2 * accessor["count"], start).reshape(-1, 2)
    uvs = uvs[uvs[:, 1] < 0.9]
    images = {path.stem.split("_")[-1]: np.array(Image.open(path)) for path in folder.glob("*.png")}

    def read(name, places):
        x, y = (places * images[name].shape[1::-1]).astype(int).T
        return images[name][y, x] / 255

    def within(box, coarse, fine, places):
        low, high = (np.array([data[f"{box} {end} {a}"] for a in "XYZ"]) for end in ("Min", "Max"))
        return low + (read(coarse, places) + read(fine, places) / 100)[:, :3] * (high - low)

    for frame in range(data["Frame Count"]):
        texels = read("lookup", uvs + np.float32([0, frame / data["Frame Count"]]))
        places = (texels[:, [0, 2]] + texels[:, [1, 3]] / 255)[texels.any(axis=1)]
        if len(places) == 0:
            yield Decoded(np.empty((0, 3)), np.empty((0, 3)), None)
            continue
        colours = read("col", places) if "col" in images else None
        yield Decoded(
            within("Bound", "pos", "pos2", places),
            Rotation.from_quat(2 * read("rot", places) - 1).apply([0, 1, 0]),
            within("Coordinate", "col", "col2", places) if "col2" in images else colours,
        )
