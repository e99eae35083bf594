"""Solids that the user names around a liquid: its inlets, drains and obstacles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, unit
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_REGIONS
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.options import check_length

ROLES = ("inlets", "drains", "obstacles")
_FORMS = (
    "{box = [[x, y, z], [x, y, z]]}, {sphere = [x, y, z], radius = r}, or a mesh's file, which in "
    "Python is a dict of vertices and faces"
)
_SHAPES = ({"box"}, {"sphere", "radius"}, {"vertices", "faces"})


@dataclass(frozen=True, eq=False)
class Region:
    solid: Facets
    transform: Floats  # (frames, 4, 4), or one frame if it holds still
    speed: float | None  # at which liquid enters, per unit of time


def as_regions(role: str, value: Any) -> tuple[Region, ...]:
    entries = value if isinstance(value, list | tuple) else [value]
    if len(entries) > MAX_REGIONS:
        raise InputError(f"There are {len(entries):,} {role}; the limit is {MAX_REGIONS:,}.")
    return tuple(_region(role, entry) for entry in entries)


def placed(regions: Sequence[Region], frame: int) -> Facets | None:
    """All of them as one mesh, or None if none is there on that frame."""
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)], 0
    for region in regions:
        matrix = region.transform[min(frame, len(region.transform) - 1)]
        if np.isfinite(matrix).all():
            vertices.append(region.solid.vertices @ matrix[:3, :3].T + matrix[:3, 3])
            faces.append(region.solid.faces.astype(np.int64) + count)
            count += len(vertices[-1])
    joined = repaired(np.vstack(vertices), np.vstack(faces))
    return joined if len(joined.faces) else None


def _region(role: str, table: Any) -> Region:
    extras = {"transform", "speed"} if role == "inlets" else {"transform"}
    if not isinstance(table, Mapping) or table.keys() - extras not in _SHAPES:
        raise InputError(
            f"Each of the {role} must be {_FORMS}. It may have a {' and a '.join(sorted(extras))}."
        )
    if "box" in table:
        corners = _numbers(role, "box", table["box"], (2, 3))
        solid = _hull(np.array(list(product(*corners.T))), role)
    elif "sphere" in table:
        check_length(f"The radius of one of the {role}", table["radius"])
        grid = np.indices((7, 7, 7)).reshape(3, -1).T - 3.0
        directions = unit(grid[np.abs(grid).max(axis=1) == 3])
        solid = _hull(
            _numbers(role, "sphere", table["sphere"], (3,)) + table["radius"] * directions, role
        )
    else:
        vertices, faces = (
            _numbers(role, name, table[name], (-1, 3)) for name in ("vertices", "faces")
        )
        if not ((faces >= 0) & (faces < len(vertices)) & (faces == faces.round())).all():
            raise InputError(f"The faces of one of the {role} name vertices that it lacks.")
        solid = Facets(vertices, faces.astype(np.int64))
    if "speed" in table:
        check_length("An inlet's speed", table["speed"])
    transform = _numbers(role, "transform", table.get("transform", [np.eye(4)]), (-1, 4, 4))
    return Region(solid, transform, table.get("speed"))


def _numbers(role: str, name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """-1 stands for any length. A transform may hold NaN, where its region is absent."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    wanted = (len(array), *shape[1:]) if shape[0] < 0 and array.ndim else shape
    if (
        array.shape != wanted
        or not array.size
        or not (name == "transform" or np.isfinite(array).all())
    ):
        written = str(shape).replace("-1", "n")
        raise InputError(
            f"The {name} of one of the {role} must be finite numbers, in the shape {written}."
        )
    return array


def _hull(points: Floats, role: str) -> Facets:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return repaired(points, ConvexHull(points).simplices)
    except QhullError:
        raise InputError(f"One of the {role} is flat. Give it some thickness.") from None
