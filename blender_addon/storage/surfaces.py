"""The surface of a bake, in its object's own mesh: an atlas, and meshes if there is no live source.

The atlas's arrays have many lengths, and all attributes of a domain have one. So the arrays lie end
to end, as columns, in a few point attributes. The integers begin with the row on which
each column starts. The meshes of all frames are this mesh's faces, over the column "vertices".
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from bpy.types import Mesh

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError

from .attributes import deselect, padded, write_attribute
from .record import Record
from .tripod import tripod

if TYPE_CHECKING:
    from kvf_engine.charts.atlas import Atlas

_VECTORS, _FLOATS, INTEGERS, _BYTES = "position", "kvf_floats", "kvf_integers", "kvf_bytes"
_STRETCHES = "kvf_stretches"  # among the other floats they would make every attribute twice as long
ATTRIBUTES = {
    _VECTORS: "FLOAT_VECTOR",
    _FLOATS: "FLOAT",
    _STRETCHES: "FLOAT",
    INTEGERS: "INT",
    _BYTES: "INT8",
}
ROW_BYTES = 25  # of them all
COLUMNS = {
    "directory": INTEGERS,
    "tripod": _VECTORS,
    # For each sample:
    "positions": _VECTORS,
    "opacities": _FLOATS,
    "stretches": _STRETCHES,
    "slots": _BYTES,
    # For each vertex, whose sample on a frame is number base + frame:
    "bases": INTEGERS,
    "coordinates": _VECTORS,
    "rest": _VECTORS,
    "radial": _VECTORS,
    "cores": _VECTORS,
    "reaches": _FLOATS,
    "births": _FLOATS,
    # For each face. It has four corners; on a shell the last repeats the first.
    "corners": INTEGERS,
    "first": INTEGERS,
    "end": INTEGERS,
    # The faces that live on a frame are a few runs. For each frame and one more, its first run:
    "run_starts": INTEGERS,
    "run_faces": INTEGERS,
    "run_lengths": INTEGERS,
    # For each frame and one more, the first of its points of dye; and their places and colours.
    "dye_starts": INTEGERS,
    "dye_points": _VECTORS,
    "dye_colours": INTEGERS,
    # For each frame and one more, the row of its mesh's first vertex; and those vertices.
    "mesh_starts": INTEGERS,
    "vertices": _VECTORS,
}
# A colour is one integer, whose digits are the roots of red, green, blue and alpha in these bases.
DYE_LEVELS = (512, 512, 512, 16)
# A .blend cannot hold an array of 2 GiB, and a face has three corners of 4 bytes.
MAX_FACES = 170_000_000
_OUTLINE = "kvf_outline"


def check_faces_fit(faces: int) -> None:
    if faces > MAX_FACES:
        raise InputError(
            f"The surface has more faces than a .blend can hold ({MAX_FACES:,} on all frames "
            "together): shorten the frame range, or turn Bake Surface off."
        )


def new_surface_mesh(
    atlas: "Atlas",
    meshes: Sequence[tuple[Floats, Ints]],
    dye: Sequence[tuple[Floats, Floats]],
    record: Record,
) -> Mesh:
    """On all frames or none, `meshes` has vertices and triangles, and `dye` points and RGBA."""
    origin, corners = np.array(record.origin), atlas.corners(np.arange(len(atlas.faces)))
    first, end = atlas.first[corners].max(axis=1), atlas.last[corners].min(axis=1) + 1
    order = np.lexsort([-end, first])
    order = order[(first < end)[order]]
    corners, first, end = corners[order], first[order], end[order]
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    columns: dict[str, Any] = {
        "directory": np.zeros(len(COLUMNS), int),
        "tripod": tripod(record.size),
        **{name: getattr(atlas, name) - origin for name in ("positions", "coordinates", "rest")},
        **{name: getattr(atlas, name) for name in ("opacities", "slots", "radial", "cores")},
        **{name: getattr(atlas, name) for name in ("reaches", "births", "stretches")},
        "bases": atlas.starts - atlas.first,
        "corners": corners.ravel(),
        "first": first,
        "end": end,
        **_runs(first, end, len(record.times)),
        **_dye_columns(dye, origin, len(record.times)),
        "mesh_starts": starts,
        "vertices": np.vstack([np.empty((0, 3)), *(vertices for vertices, _ in meshes)]) - origin,
    }
    filled = dict.fromkeys(ATTRIBUTES, 0)
    for row, (name, attribute) in enumerate(COLUMNS.items()):
        columns["directory"][row] = filled[attribute]
        filled[attribute] += len(columns[name])
    starts += columns["directory"][-1]

    mesh = bpy.data.meshes.new("KVF Surface")
    mesh.vertices.add(max(filled.values()))
    for attribute, data_type in ATTRIBUTES.items():
        values = np.concatenate([columns[name] for name in COLUMNS if COLUMNS[name] == attribute])
        write_attribute(mesh, attribute, data_type, padded(values, len(mesh.vertices)))
    if meshes:
        shifted = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
        _add_triangles(mesh, np.concatenate(shifted, dtype=np.int32, casting="same_kind"))
    deselect(mesh)
    mesh[_OUTLINE] = _outline(mesh)
    return mesh


def _runs(first: Ints, end: Ints, frames: int) -> dict[str, Ints]:
    """Of the faces that live on each frame, so that playing one does not cost more in a long shot.

    Faces are sorted by their first frame, and the longest lived of each come first.
    """
    births, starts = np.unique(first, return_index=True)
    living = np.zeros((frames + 1, len(births)), dtype=np.int32)
    np.add.at(living, (end, np.searchsorted(births, first)), -1)
    np.add.at(living, (first, np.searchsorted(births, first)), 1)
    np.cumsum(living, axis=0, out=living)
    frame, run = np.nonzero(living)
    return {
        "run_starts": np.searchsorted(frame, np.arange(frames + 1)),
        "run_faces": starts[run],
        "run_lengths": living[frame, run],
    }


def _dye_columns(
    dye: Sequence[tuple[Floats, Floats]], origin: Floats, frames: int
) -> dict[str, Any]:
    dye = dye or [(np.empty((0, 3)), np.empty((0, 4)))] * frames
    levels = np.array(DYE_LEVELS)
    digits = (np.rint(np.sqrt(colours.clip(0, 1)) * (levels - 1)) for _, colours in dye)
    places = np.cumprod(levels, dtype=np.int64) // levels
    return {
        "dye_starts": np.cumsum([0, *(len(points) for points, _ in dye)]),
        "dye_points": np.vstack([points - origin for points, _ in dye]),
        "dye_colours": np.concatenate([each.astype(np.int64) @ places for each in digits]),
    }


def new_empty_mesh(record: Record) -> Mesh:
    mesh = bpy.data.meshes.new("KVF Surface")
    mesh.from_pydata(tripod(record.size).tolist(), [], [])
    mesh[_OUTLINE] = _outline(mesh)
    return mesh


def was_edited(mesh: Any) -> bool:
    """In a way that shifts its rows, as Merge by Distance, Delete Loose and Join do."""
    if _OUTLINE not in mesh or mesh.is_editmode:  # in which attributes are empty
        return False
    stored = list(mesh[_OUTLINE])  # an older format has a shorter directory
    return stored != _outline(mesh)[: len(stored)]


def _outline(mesh: Any) -> list[int]:
    """Its counts and its directory, which are quick to read on every redraw."""
    integers = mesh.attributes.get(INTEGERS)
    directory = [row.value for row in integers.data[: len(COLUMNS)]] if integers else []
    return [len(mesh.vertices), len(mesh.polygons), *directory]


def _add_triangles(mesh: Mesh, faces: Ints) -> None:
    mesh.loops.add(faces.size)
    write_attribute(mesh, ".corner_vert", "INT", faces, "CORNER")
    mesh.polygons.add(len(faces))
    mesh.polygons.foreach_set("loop_start", np.arange(0, faces.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
