"""All that an evaluated object holds or instances, with each copy's place and lasting identity."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, cast

import bpy
import numpy as np

from kvf_engine.arrays import Floats, Ints

from ..storage.attributes import read_attribute
from .blobs import mixed
from .meshes import mesh_of
from .particles import particle_ids, particle_placements
from .recorder import matrix_of, read_all

_HAVE_GEOMETRY = ("MESH", "CURVE", "FONT", "SURFACE", "CURVES", "POINTCLOUD", "VOLUME")


class Copies(NamedTuple):
    """It must be read before the next is asked for: Blender may then free `data`."""

    data: Any  # a mesh, a volume, a point cloud, or a metaball object
    matrices: Floats  # (k, 4, 4) to the world
    ids: Ints  # (k,)
    is_own: bool  # the object's own geometry, not an instance


def contents(shape: Any, depsgraph: Any) -> Generator[Copies, None, None]:
    matrices, ids = matrix_of(shape)[None], mixed(0, shape.name)
    is_plain = not shape.is_instancer and all(each.type != "NODES" for each in shape.modifiers)
    if shape.type == "META" or (shape.type == "MESH" and is_plain):
        with mesh_of(shape) as mesh:
            yield from [Copies(mesh, matrices, ids, True)] if mesh else []
    elif hasattr(shape, "evaluated_geometry"):
        yield from _within(Copies(shape, matrices, ids, True), depsgraph.scene.frame_current_final)
    else:
        yield from _before_geometry_sets(shape, depsgraph)


def _within(copies: Copies, now: float) -> Iterator[Copies]:
    """Opens copies of an object, a collection or a geometry set."""
    holder, matrices, ids, is_own = copies
    if isinstance(holder, bpy.types.Collection):
        for member in (each for each in holder.all_objects if not each.hide_viewport):
            place = matrix_of(member)
            place[:3, 3] -= holder.instance_offset[:]
            yield from _within(Copies(member, matrices @ place, ids, False), now)
    elif not isinstance(holder, bpy.types.Object):
        yield from _of_geometry(copies, np.empty(0, int), now)
    elif holder.type == "META":
        yield Copies(holder, matrices, mixed(ids, holder.name), is_own)
    elif holder.type == "EMPTY" and holder.is_instancer and holder.instance_collection:
        yield from _within(copies._replace(data=holder.instance_collection), now)
    elif holder.type in _HAVE_GEOMETRY:
        geometry = cast(Any, holder).evaluated_geometry()
        opened = Copies(geometry, matrices, mixed(ids, holder.name), is_own)
        yield from _of_geometry(opened, particle_ids(holder, now), now)


def _of_geometry(copies: Copies, particles: Ints, now: float) -> Iterator[Copies]:
    geometry = copies.data
    for data in (geometry.mesh, geometry.volume, geometry.pointcloud):
        if data is not None:
            yield copies._replace(data=data)
    table = geometry.instances_pointcloud()
    if table is None or not table.points:
        return
    kinds = read_attribute(table, ".reference_index")
    places = read_all(table.attributes["instance_transform"].data, "value", np.float32, 4, 4)
    numbers = read_attribute(table, "id") if "id" in table.attributes else np.arange(len(kinds))
    if len(particles) == len(kinds):  # their `id` keeps only six bits of a particle's number
        numbers = particles
    for kind, reference in enumerate(geometry.instance_references()):
        chosen = kinds == kind
        matrices = (copies.matrices[:, None] @ places[chosen].swapaxes(1, 2)).reshape(-1, 4, 4)
        ids = mixed(copies.ids[:, None], numbers[chosen]).ravel()
        if reference is not None and len(ids):
            yield from _within(Copies(reference, matrices, ids, False), now)


def _before_geometry_sets(shape: Any, depsgraph: Any) -> Iterator[Copies]:
    """Blender 4.3 and 4.4 list the instances of visible objects only, and none of a metaball."""
    own, place = mixed(0, shape.name), matrix_of(shape)
    with _shown(shape.original, depsgraph) as is_visible:
        if shape.type in ("MESH", "VOLUME", "POINTCLOUD"):
            yield Copies(shape.data, place[None], own, True)
        elif not is_visible:  # otherwise a curve's mesh is one of its instances
            with mesh_of(shape) as mesh:
                yield from [Copies(mesh, place[None], own, True)] if mesh else []
        for instance in depsgraph.object_instances:
            part = instance.object
            if instance.parent == shape and part.type in ("MESH", "VOLUME", "POINTCLOUD"):
                matrix = matrix_of(instance)
                is_own = part.original == shape.original and np.array_equal(matrix, place)
                ids = mixed(own, str(instance.persistent_id[:]))
                yield Copies(part.data, matrix[None], ids, is_own)
    for member, matrices, numbers in _metaballs_of(shape, depsgraph):
        if member.type == "META":
            yield Copies(member, matrices, mixed(mixed(own, numbers), member.name), False)


@contextmanager
def _shown(original: Any, depsgraph: Any) -> Iterator[bool]:
    """Opens its eye icon for a moment. Gives whether that has made it visible."""
    layer = depsgraph.view_layer
    with ExitStack() as cleanup:
        if original.name in layer.objects and original.hide_get(view_layer=layer):
            cleanup.callback(depsgraph.update)
            cleanup.callback(original.hide_set, True, view_layer=layer)
            original.hide_set(False, view_layer=layer)
            depsgraph.update()
        yield original.visible_get(view_layer=layer)


def _metaballs_of(shape: Any, depsgraph: Any) -> Iterator[tuple[Any, Floats, Ints]]:
    """Worked out for the usual settings. Others show when the field is held against the mesh."""
    yield from particle_placements(shape, depsgraph.scene.frame_current_final)
    if shape.type == "MESH" and shape.instance_type == "VERTS":
        vertices = read_attribute(shape.data, "position") @ matrix_of(shape)[:3, :3].T
        for member in (child.evaluated_get(depsgraph) for child in shape.original.children):
            matrices = np.tile(matrix_of(member), (len(vertices), 1, 1))
            matrices[:, :3, 3] += vertices
            yield member, matrices, np.arange(len(vertices))
