"""Swapping a new bake into a tracker. A duplicate that shares the old one keeps it."""

import math
from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Collection, Mesh, Object

from kvf_engine.errors import InputError

from ..display.materials import particle_material, surface_material
from ..display.particle_nodes import build_particle_tree
from ..display.player import Player
from ..display.surface_nodes import build_surface_tree
from ..storage.record import Record, read_record
from ..trackers import PARTICLES, SURFACE, source_of, surface_of


def install_particles(tracker: Any, particles: Mesh, samples: Object, record: Record) -> None:
    player = Player.find(tracker, PARTICLES)
    if player is None:
        player = Player.add(tracker, PARTICLES, build_particle_tree)
        player.update({"Material": particle_material()})
    values = {"Samples": samples, "Particles": record.particles, "Top Speed": record.top_speed}
    if not _has_own_radius(tracker, player):
        values["Radius"] = record.radius
    old = player["Samples"], tracker.data
    tracker.data = particles
    # The delta leaves the location free for the user.
    tracker.delta_location = record.origin
    player.update(values | _timing(tracker, record))
    discard(*old)


def install_surface(tracker: Object, surfaces: Collection | None, record: Record) -> None:
    """Without `surfaces` an earlier surface object is emptied, and keeps the user's edits."""
    surface = surface_of(tracker)
    if surface is None and surfaces is not None:
        surface = _new_surface_object(tracker)
    if player := Player.find(surface, SURFACE):
        old = player["Meshes"]
        player.update({"Meshes": surfaces, **_timing(tracker, record)})
        discard(old)


def discard(*blocks: Any) -> None:
    """Remove those that nothing uses any more, and what only they held."""
    for block in blocks:
        if block is None or block.users or block.library:
            continue
        holders = list(block.objects) if isinstance(block, Collection) else [block]
        own: list[Any] = [each for each in holders if isinstance(each, Object) and each.users <= 1]
        bpy.data.batch_remove({block, *own, *(each.data for each in own if each.data.users == 1)})


def _new_surface_object(tracker: Object) -> Object:
    surface = bpy.data.objects.new(f"{tracker.name} Surface", bpy.data.meshes.new("KVF Surface"))
    surface.parent = tracker
    for collection in tracker.users_collection:
        collection.objects.link(surface)
    source = source_of(tracker)
    material = (source and source.active_material) or surface_material()
    Player.add(surface, SURFACE, build_surface_tree).update({"Material": material})
    return surface


def _has_own_radius(tracker: Object, player: Player) -> bool:
    """Until the user sets a radius, it follows the spacing of each new bake."""
    with suppress(InputError):
        suggested = read_record(tracker).radius
        return player["Radius"] > 0 and not math.isclose(player["Radius"], suggested, rel_tol=1e-6)
    return False


def _timing(tracker: Object, record: Record) -> dict[str, Any]:
    render = tracker.users_scene[0].render
    return {
        "First Frame": record.provenance.first_frame,
        "Rows": len(record.times),
        "Frame Rate": render.fps / render.fps_base,
    }
