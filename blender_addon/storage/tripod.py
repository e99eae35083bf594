"""The first four vertices of a bake's mesh: the origin, and the tips of its three axes.

Set Origin and Apply Transform move a mesh's vertices, and nothing else that it holds. The tripod
moves with them, and so tells how to place the rest.
"""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats

TRIPOD = 4  # vertices


def tripod(size: float) -> Floats:
    """(4, 3) With legs as long as the bake is large, so that rounding does not tilt them."""
    return np.vstack([np.zeros(3), size * np.eye(3)])


def placement(mesh: Any, size: float) -> Floats:
    """(4, 4) From the bake's coordinates to the mesh's; the identity if it has lost its tripod."""
    if len(mesh.vertices) < TRIPOD:
        return np.eye(4)
    origin, *tips = np.array([vertex.co for vertex in mesh.vertices[:TRIPOD]], dtype=float)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([*(tips - origin) / np.float32(size), origin])
    # Far from the origin, rounding alone tilts the legs.
    if np.abs(matrix[:3, :3] - np.eye(3)).max() * size <= np.spacing(np.float32(abs(origin).max())):
        matrix[:3, :3] = np.eye(3)
    return matrix
