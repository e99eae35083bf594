"""The objects that a user names as a liquid's inlets, drains and obstacles."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .meshes import Surface
from .recorder import evaluated, matrix_of, relative

ROLES = ("inlets", "drains", "obstacles")
_CUBE_FACES = [
    *([0, 1, 3], [0, 3, 2], [4, 6, 7], [4, 7, 5], [0, 4, 5], [0, 5, 1]),
    *([2, 3, 7], [2, 7, 6], [0, 2, 6], [0, 6, 4], [1, 5, 7], [1, 7, 3]),
]


def regions_of(settings: Any) -> list[tuple[str, Object]]:
    """Each role with the meshes and empties of its collection, which may also hold the liquid."""
    if settings.method != "liquid" or settings.guide == "NONE":
        return []
    regions = []
    for role in ROLES:
        if (collection := getattr(settings, role)) is None:
            continue
        members = [
            each
            for each in collection.all_objects
            if each.type in ("MESH", "EMPTY")
            and each != settings.source
            and settings.id_data not in (each, each.parent)
        ]
        if not members:
            raise InputError(
                f"The collection {collection.name} has no meshes or empties as {role}."
            )
        regions += [(role, each) for each in sorted(members, key=lambda each: each.name)]
    return regions


class RegionFiles:
    """A region keeps the shape that it has on the first frame, and follows its object."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._shapes: list[tuple[str, dict[str, Any]]] = []
        self._matrices: list[list[Floats]] = []

    def record(self, regions: Sequence[tuple[str, Object]], depsgraph: Depsgraph) -> None:
        shapes = [(role, evaluated(each, depsgraph)) for role, each in regions]
        self._shapes = self._shapes or [(role, _solid(shape)) for role, shape in shapes]
        self._matrices.append([matrix_of(shape) for _, shape in shapes])

    def finish(self) -> dict[str, list[Path]]:
        keys: dict[str, list[Path]] = {}
        for number, (role, solid) in enumerate(self._shapes):
            path = self._folder / f"region_{number}.npz"
            np.savez(path, **solid, transform=[row[number] for row in self._matrices])
            keys.setdefault(role, []).append(relative(path))
        return keys


def _solid(shape: Any) -> dict[str, Any]:
    """In the object's own coordinates. An empty stands for the cube of its display size."""
    if shape.type == "EMPTY":
        corners = shape.empty_display_size * np.array(list(product((-1.0, 1.0), repeat=3)))
        return {"vertices": corners, "faces": np.array(_CUBE_FACES)}
    surface = Surface.of(shape.data, np.eye(4)[None])
    if len(surface.faces) == 0:
        raise InputError(f"{shape.name} has no faces, so it is no inlet, drain or obstacle.")
    return {"vertices": surface.vertices, "faces": surface.faces}
