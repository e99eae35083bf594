"""Writes the frames of the scene `remeshed` beside this file."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kvf_engine.files.volume import Volume
from kvf_engine.surface.voxels import iso_surface

FRAMES = 21
VOXEL = 0.125


def bean(points, t):
    """An ellipsoid whose long axis is bent into an ever tighter arc."""
    turn = Rotation.from_euler("xyz", [25 * t, 30 * t, 30 * t], degrees=True)
    x, y, z = turn.inv().apply(points - [0.6 * t - 0.3, 0, -0.2 * t]).T
    radius = 1 / (0.2 + 0.9 * np.sin(np.pi * t / 2) ** 2)
    along, across = radius * np.arctan2(x, radius - z), radius - np.hypot(x, radius - z)
    return (along / 1.2) ** 2 + (y / 0.5) ** 2 + (across / 0.38) ** 2 - 1


def write_ply(path, vertices, faces):
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar ushort vertex_indices\nend_header\n"
    )
    rows = np.empty(len(faces), [("size", "u1"), ("corners", "<u2", 3)])
    rows["size"], rows["corners"] = 3, faces
    path.write_bytes(header.encode() + vertices.astype("<f4").tobytes() + rows.tobytes())


if __name__ == "__main__":
    matrix = np.diag([VOXEL, VOXEL, VOXEL, 1])
    matrix[:3, 3] = -1.97
    grid = np.indices((32, 32, 32)).reshape(3, -1).T * VOXEL + matrix[:3, 3]
    for index, t in enumerate(np.linspace(0, 1, FRAMES)):
        frame = iso_surface(Volume(bean(grid, t).reshape(32, 32, 32), matrix), 0.0, False)
        write_ply(Path(__file__).with_name(f"bean_{index:02d}.ply"), frame.vertices, frame.faces)
