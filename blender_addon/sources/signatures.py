"""A few numbers that change when an object's present shape does. Quick enough for a redraw.

Bakes store them, so other numbers for the same shape would put every old bake out of date.
"""

from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats

from .meshes import vertices_of
from .metaballs import are_relatives, basis_of, family, settings_of_elements
from .particles import instanced_by
from .recorder import check_in_scene, evaluated, is_enabled, is_keyed_away, matrix_of


def signature(source: Object, depsgraph: Depsgraph) -> Floats:
    if source.type == "META":
        check_in_scene(source, depsgraph)
        basis = basis_of(source, depsgraph.view_layer)
        if not _is_instanced(source, depsgraph) or not is_enabled(basis, depsgraph):
            return _of_elements(source, depsgraph)
        source = basis
    if is_keyed_away(source):
        return np.empty(0)
    shape = evaluated(source, depsgraph)
    if shape.type == "VOLUME" or (shape.type == "MESH" and not shape.data.vertices):  # as a volume
        return np.append(np.array(shape.bound_box)[[0, 6]], shape.matrix_world)
    # Moments, because threaded remeshers number the same vertices differently each time.
    points = vertices_of(shape)
    moments = [points.sum(0, dtype=float), np.square(points).sum(0, dtype=float)]
    return np.append(np.array(moments) / max(len(points), 1), shape.matrix_world)


def _of_elements(source: Object, depsgraph: Any) -> Floats:
    members: list[Any] = [
        each.evaluated_get(depsgraph) for each in family(source, depsgraph.scene.objects)
    ]
    sums = []
    for member in members:
        columns = settings_of_elements(member, matrix_of(member)[None])
        columns["type"] = np.array([sum(name.encode()) for name in columns["type"]])
        columns["hidden"] |= not is_enabled(member.original, depsgraph)
        sums.append(np.hstack([column.sum(axis=0).ravel() for column in columns.values()]))
    return np.append(members[0].data.threshold, np.sum(sums, axis=0))


def _is_instanced(source: Object, depsgraph: Any) -> bool:
    objects = depsgraph.scene.objects
    parents: list[Any] = [member.parent for member in family(source, objects)]
    systems = (system for emitter in objects for system in emitter.particle_systems)
    return any(parent and parent.instance_type != "NONE" for parent in parents) or any(
        are_relatives(source, each) for system in systems for each in instanced_by(system.settings)
    )
