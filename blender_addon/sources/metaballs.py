"""The elements that make a family of metaballs' field on one frame, as Blender gathers them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Arrays, Floats, Ints, norm

from .animation import curves_of
from .blobs import Blobs, distinct, mixed
from .instances import contents
from .particles import quaternion_matrices
from .recorder import is_enabled, is_enabled_in, is_keyed_away, matrix_of

# The axes along which each type is drawn out from a ball.
_DRAWN_OUT = {"CAPSULE": (1, 0, 0), "PLANE": (1, 1, 0), "CUBE": (1, 1, 1)}


def are_relatives(one: Object, other: Object) -> bool:
    return one.type == other.type == "META" and _split_name(one)[0] == _split_name(other)[0]


def family(source: Object, objects: Any) -> list[Object]:
    """The members among `objects`, by their numbers."""
    return sorted((each for each in objects if are_relatives(source, each)), key=_split_name)


def basis_of(source: Object, view_layer: Any) -> Object:
    """The member that owns the mesh. A disabled or excluded one may be instanced, but owns none."""
    members = family(source, view_layer.objects)
    enabled = (each for each in members if takes_part(each, view_layer))
    return next(enabled, members[0] if members else source)


def takes_part(member: Object, view_layer: Any, switch: str = "hide_viewport") -> bool:
    """In viewports, or in renders. Keys or a driver on that switch keep it in its family."""
    if any(curve.data_path == switch for curve in curves_of(member.animation_data)):
        return bool(view_layer.objects.get(member.name) == member)
    return is_enabled_in(member, view_layer, switch)


def family_elements(source: Object, depsgraph: Depsgraph) -> Arrays:
    """The (m, …) columns of `MetaballSamples` but for the threshold, and lasting `ids`."""
    parts = [settings_of_elements(source.evaluated_get(depsgraph), np.empty((0, 4, 4)))]
    ids: list[Ints] = [np.empty(0, np.int64)]
    for member, matrices, copies in _placements(source, depsgraph):
        parts.append(settings_of_elements(member, matrices))
        ids.append(mixed(copies[:, None], range(len(member.data.elements))).ravel())
    elements = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    elements["matrix"] = _with_stretch_of_rotation(elements)
    return {**elements, "ids": distinct(np.concatenate(ids))}


def settings_of_elements(member: Any, matrices: Floats) -> Arrays:
    """Of an evaluated member, once under each of (k, 4, 4) matrices."""
    elements, count = member.data.elements, len(matrices)

    def column(read: Any, dtype: Any, *shape: int) -> Any:
        values = np.array([read(element) for element in elements], dtype).reshape(-1, *shape)
        return np.tile(values, (count, *[1] * len(shape)))

    matrix = matrices.repeat(len(elements), axis=0)
    return {
        "type": column(lambda each: each.type, "U9"),
        "matrix": matrix,
        "location": column(lambda each: each.co[:], float, 3),
        "rotation": column(lambda each: each.rotation[:], float, 4),
        "size": column(lambda each: (each.size_x, each.size_y, each.size_z), float, 3),
        "radius": column(lambda each: each.radius, float),
        "stiffness": column(lambda each: each.stiffness, float),
        "negative": column(lambda each: each.use_negative, bool),
        "hidden": column(lambda each: each.hide, bool) | (np.linalg.det(matrix) == 0),
    }


def blobs_of(elements: Arrays, threshold: float) -> Blobs:
    """Those that show, each as large as it would be alone."""
    shown = {name: column[~elements["hidden"]] for name, column in elements.items()}
    kinds, size = shown["type"][:, None], np.abs(shown["size"])
    share = np.minimum(threshold / np.maximum(shown["stiffness"], 1e-9), 0.9)
    radii = (np.abs(shown["radius"]) * np.sqrt(1 - np.cbrt(share)))[:, None]
    semi_axes = radii * np.where(kinds == "ELLIPSOID", size, 1)
    semi_axes += sum((kinds == kind) * size * axes for kind, axes in _DRAWN_OUT.items())
    linear, turns = shown["matrix"][:, :3, :3], quaternion_matrices(_unit(shown["rotation"]))
    centres = (linear @ shown["location"][..., None])[..., 0] + shown["matrix"][:, :3, 3]
    return Blobs(centres, linear @ turns * semi_axes[:, None], shown["ids"])


def _placements(source: Object, depsgraph: Any) -> Iterator[tuple[Any, Floats, Any]]:
    """Evaluated members, with the matrices and ids of their copies."""
    basis = basis_of(source, depsgraph.view_layer)
    if is_keyed_away(basis):  # and the whole family with it
        return
    parent = basis.parent
    # The members themselves show only while the basis's instancer does.
    if (
        not parent
        or parent.instance_type not in ("VERTS", "FACES")
        or parent.show_instancer_for_viewport
    ):
        for number, member in enumerate(family(source, depsgraph.scene.objects)):
            if takes_part(member, depsgraph.view_layer):
                shape = member.evaluated_get(depsgraph)
                yield shape, matrix_of(shape)[None], np.array([number])
    for instancer in instancers(depsgraph):
        for member, matrices, ids, _ in contents(instancer.evaluated_get(depsgraph), depsgraph):
            if isinstance(member, Object) and are_relatives(source, member):
                yield member, matrices, ids


def instancers(depsgraph: Any) -> Iterator[Any]:
    """Those whose instances join a family.

    An empty's collection joins only where the empty is itself instanced, and Geometry Nodes'
    instances only where their object has Instancing turned on.
    """
    for candidate in depsgraph.view_layer.objects:
        may_join = candidate.is_instancer and not candidate.instance_collection
        if may_join and is_enabled(candidate, depsgraph):
            yield candidate


def _with_stretch_of_rotation(elements: Arrays) -> Floats:
    """Between keys a quaternion is not of length 1, and Blender lets that stretch the element.

    The file's rotations are pure, so the stretch about the element's centre goes into its matrix.
    """
    matrices, rotations = elements["matrix"].copy(), elements["rotation"]
    odd = np.abs(norm(rotations) - 1) > 1e-6
    stretch = np.tile(np.eye(4), (int(odd.sum()), 1, 1))
    pure = quaternion_matrices(_unit(rotations[odd]))
    stretch[:, :3, :3] = quaternion_matrices(rotations[odd]) @ pure.swapaxes(1, 2)
    centres = elements["location"][odd][..., None]
    stretch[:, :3, 3:] = centres - stretch[:, :3, :3] @ centres
    matrices[odd] = matrices[odd] @ stretch
    return matrices


def _unit(quaternions: Floats) -> Floats:
    """As the engine reads them: zeros are half a turn about x."""
    known = np.where(quaternions.any(axis=1, keepdims=True), quaternions, [0.0, 1.0, 0.0, 0.0])
    return known / norm(known)[:, None]


def _split_name(member: Object) -> tuple[str, int]:
    numbered = re.fullmatch(r"(.+)\.([0-9]+)", member.name)
    return (numbered[1], int(numbered[2])) if numbered else (member.name, 0)
