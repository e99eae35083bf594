"""Swapping a new bake into a tracker. A duplicate that shares the old one keeps it."""

import math
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Material, Mesh, Object
from mathutils import Matrix

from kvf_engine.arrays import Floats
from kvf_engine.result.spacing import RADIUS

from ..appearance import point_at_surface, source_objects
from ..display.materials import is_plain, particle_material, surface_material
from ..display.particle_nodes import build_particle_tree
from ..display.player import Player
from ..display.surface_nodes import build_surface_tree
from ..hiding import RAYS
from ..storage.record import Record, readable_record
from ..storage.surfaces import new_empty_mesh
from ..storage.tripod import placement
from ..trackers import PARTICLES, SURFACE, link_beside, source_of, surface_of
from .placing import particle_placement, placement_on_particles, surface_placement

_OBJECT_LOOK = ("color", "pass_index", "is_holdout", "is_shadow_catcher", *RAYS)


def install_particles(tracker: Any, particles: Mesh, record: Record) -> None:
    old, former = Player.find(tracker, PARTICLES), readable_record(tracker)
    values: dict[str, Any] = {"Top Speed": record.top_speed, "Spacing": record.radius / RADIUS}
    if old is None:
        values["Material"] = particle_material()
    if not (old and former and _has_own_radius(old, former)):
        values["Radius"] = record.radius
    samples = old and old.get("Samples")
    place = particle_placement(tracker, samples, former)
    # The delta leaves the location free for the user.
    shift = np.subtract(record.origin, former.origin if former else 0)
    turn = np.array(tracker.matrix_basis)[:3, :3] @ place[:3, :3]
    tracker.delta_location = np.add(tracker.delta_location, turn @ shift)
    Player.ensure(tracker, PARTICLES, build_particle_tree).update(values | _common(record))
    _swap(tracker, particles, place)
    discard(samples)


def install_surface(
    tracker: Object,
    mesh: Mesh | None,
    faces: int,
    live: Object | None,
    record: Record,
    is_astray: bool,
) -> None:
    """`faces` is the atlas's count. Without a `mesh` an earlier surface object is only emptied."""
    surface: Any = surface_of(tracker)
    if surface is None and mesh is None:
        return
    surface = surface or _new_surface_object(tracker, record)
    old, source = Player.find(surface, SURFACE), source_of(tracker)
    meshes = old and old.get("Meshes")
    place = placement_on_particles(surface, record) if is_astray else surface_placement(surface)
    player = Player.ensure(surface, SURFACE, build_surface_tree)
    values: dict[str, Any] = {
        "Source": live,
        "Live": live is not None,
        "Origin": record.origin,
        "Chart Faces": faces,
    }
    own = source.active_material if source else None
    if mesh and (player["Material"] in (None, own) or is_plain(player["Material"])):
        values["Material"] = default_material(tracker, live is not None)
    player.update(values | _common(record))
    _swap(surface, mesh or new_empty_mesh(record), place)
    _copy_object_materials(live, surface)
    if live:  # so that Append brings a metaball's whole family
        members = enumerate(source_objects(tracker))
        surface.data["kvf_sources"] = {str(number): member for number, member in members}
        if live.type == "META":  # Blender makes no mesh for a basis that renaming has just made
            live.update_tag(refresh={"DATA"})
    discard(meshes)
    point_at_surface(tracker)


def default_material(tracker: Object, is_live: bool) -> Material | None:
    """Of the surface. A live source brings its own."""
    source = source_of(tracker)
    return None if is_live else (source and source.active_material) or surface_material()


def discard(*blocks: Any) -> None:
    """Remove those that nothing uses any more, and what only they held."""
    for block in blocks:
        if block is None or block.library or _is_used(block):
            continue
        holders = list(block.objects) if isinstance(block, Collection) else [block]
        own: list[Any] = [each for each in holders if isinstance(each, Object)]
        bpy.data.batch_remove({block, *own, *(each.data for each in own if each.data.users == 1)})


def _is_used(block: Any) -> bool:
    """Not by a collection or a scene alone: Append puts the storage of format 1 there."""
    if isinstance(block, Mesh) or not block.users:
        return bool(block.users)
    users = bpy.data.user_map(subset=[block])[block]
    return any(not isinstance(user, Collection | bpy.types.Scene) for user in users)


def _swap(owner: Any, mesh: Mesh, place: Floats) -> None:
    """The new mesh goes where Set Origin or Apply Transform put the old one."""
    if not np.array_equal(place, np.eye(4)):
        mesh.transform(Matrix(place.tolist()))
    if np.linalg.det(place) < 0:
        mesh.flip_normals()
    old, owner.data = owner.data, mesh
    discard(old)


def _new_surface_object(tracker: Any, record: Record) -> Object:
    surface = bpy.data.objects.new(f"{tracker.name} Surface", bpy.data.meshes.new("KVF Surface"))
    surface.parent = tracker
    surface.matrix_parent_inverse = Matrix(placement(tracker.data, record.size).tolist())
    if source := source_of(tracker):
        model = source.override_library.reference if source.override_library else source
        for name in _OBJECT_LOOK:
            setattr(surface, name, getattr(model, name))
    link_beside(surface, tracker)
    return surface


def _copy_object_materials(source: Object | None, surface: Any) -> None:
    """Those that are linked to the object, and so do not come with its mesh."""
    for index, slot in enumerate(source.material_slots if source else ()):
        if slot.link == "OBJECT":
            while len(surface.data.materials) <= index:
                surface.data.materials.append(None)
            surface.material_slots[index].link = "OBJECT"
            surface.material_slots[index].material = slot.material


def _has_own_radius(player: Player, record: Record) -> bool:
    """Until the user sets a radius, it follows the spacing of each new bake."""
    return player["Radius"] > 0 and not math.isclose(player["Radius"], record.radius, rel_tol=1e-6)


def _common(record: Record) -> dict[str, Any]:
    first_frame = record.provenance.first_frame
    return {"First Frame": first_frame, "Rows": len(record.times), "Size": record.size}
