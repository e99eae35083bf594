"""Meshes whose points stay at rest, while an array of displacements holds their motion."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.meshes import Mesh, checked_mesh, read_mesh, read_polygons
from kvf_engine.files.polygons import Polygons
from kvf_engine.files.reading import FormatError, reading

_UNUSED = "none"
_GLANCES = 4  # frames that tell whether the points move; with two, a whole cycle seems at rest
_U_AT_REST = (
    "The meshes' points stay at rest, and U was taken for a velocity. If it is a displacement, set "
    'displacement_name = "U"; if not, velocity_name = "U" says so.'
)


def mesh_reader(
    paths: list[Path],
    velocity_name: str | None = None,
    name: str | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Callable[[Path], Mesh]:
    """Reads each of a sequence's `paths`, with the displacements of that `name` added.

    Without a name, an array with a usual one is added if the points themselves do not move. Many
    solvers write it beside points that they have already moved.
    """
    displaced = partial(_read_displaced, paths[0], velocity_name, name)
    if name and name.lower() != _UNUSED:
        if all(_polygons(path, None, name).displacements is None for path in paths[::-1]):
            raise InputError(f"No frame of meshes has vectors named {name!r} at its points.")
        return displaced
    if not name and len(paths) > 1:
        last = _polygons(paths[-1])
        if last.displacements is not None and _lie_at_rest(paths, last):
            return displaced
        if not velocity_name and _rest_beside_u(paths, last):
            warn(_U_AT_REST)
    return partial(read_mesh, velocity_name=velocity_name)


def _earlier_frames(paths: list[Path]) -> Iterator[Polygons]:
    """A few before the last, and none that is empty."""
    places = np.unique(np.linspace(0, len(paths) - 1, _GLANCES).round().astype(int))[:-1]
    return (each for i in places if len((each := _polygons(paths[i])).vertices))


def _have_same_points(one: Polygons, other: Polygons) -> bool:
    a, b = one.vertices, other.vertices
    return a.shape == b.shape and np.allclose(a, b, 0, 1e-6 * np.abs(b).max(initial=0))


def _rest_beside_u(paths: list[Path], last: Polygons) -> bool:
    """U is a velocity to OpenFOAM, but a displacement to CalculiX and Abaqus."""
    return (
        last.velocities is not None
        and all(_have_same_points(each, last) for each in _earlier_frames(paths))
        and _polygons(paths[-1], None, "U").displacements is not None
    )


def _lie_at_rest(paths: list[Path], last: Polygons) -> bool:
    frames = [*_earlier_frames(paths), last]
    if all(each.vertices.shape == last.vertices.shape for each in frames):
        return all(_have_same_points(each, last) for each in frames)
    # An adaptive solver remeshes. Either its points or their origins keep to one shape.
    with reading(paths[-1]):
        origins = [each.vertices - _displacements(each) for each in frames]
    return _drift([each.vertices for each in frames]) < _drift(origins)


def _drift(clouds: Sequence[Floats]) -> float:
    """How far the sides of their boxes differ."""
    boxes = [[each.min(axis=0), each.max(axis=0)] for each in clouds if len(each)]
    return float(np.ptp(boxes, axis=0).sum()) if boxes else 0.0


def _polygons(path: Path, velocity_name: str | None = None, name: str | None = None) -> Polygons:
    with reading(path):
        return read_polygons(path, velocity_name, name)


def _read_displaced(first: Path, velocity_name: str | None, name: str | None, path: Path) -> Mesh:
    polygons = _polygons(path, velocity_name, name)
    with reading(path):
        # The state before the first step is often saved without a solution.
        if polygons.displacements is None and len(polygons.vertices) and path != first:
            raise FormatError("it lacks the displacements that other frames have.")
        moved = polygons.vertices.astype(float) + _displacements(polygons)
        return checked_mesh(polygons._replace(vertices=moved))


def _displacements(polygons: Polygons) -> Floats:
    given = polygons.displacements
    if given is None:
        return np.zeros(polygons.vertices.shape)
    if given.shape != polygons.vertices.shape or given.dtype.kind not in "iuf":
        raise FormatError("its displacements are not three numbers for each point.")
    return given
