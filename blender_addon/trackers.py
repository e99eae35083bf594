"""The objects of a tracker: itself, which shows the particles, and a child for the surface."""

from typing import Any

import bpy
from bpy.types import Collection, Context, Object

from .display.player import Player
from .sources.metaballs import are_relatives
from .storage.record import read_record

PARTICLES, SURFACE = "particles", "surface"


def settings_of(tracker: Object) -> Any:
    return tracker.kvf  # type: ignore[attr-defined]


def is_tracker(candidate: Object) -> bool:
    # Merely reading the settings would add them to every object that is asked.
    return bool(candidate.is_property_set("kvf") and settings_of(candidate).is_tracker)


def new_tracker(context: Any, name: str) -> Object:
    """An unbaked tracker at the world's origin, made the active and only selected object."""
    tracker = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    settings = settings_of(tracker)
    settings.is_tracker = True
    settings.frame_start, settings.frame_end = context.scene.frame_start, context.scene.frame_end
    settings.reference_frame = settings.frame_start
    own_collection(context.collection, context.scene).objects.link(tracker)
    context.view_layer.update()
    for selected in list(context.view_layer.objects.selected):
        selected.select_set(False)
    if tracker.name in context.view_layer.objects:
        tracker.select_set(True)
        context.view_layer.objects.active = tracker
    return tracker


def link_beside(new: Object, neighbour: Any) -> None:
    scene = scene_of(neighbour)
    for collection in {own_collection(each, scene) for each in neighbour.users_collection}:
        collection.objects.link(new)


def scene_of(member: Object) -> Any:
    """The current scene if the object is in it, or else its first; None if it is in none."""
    scenes = member.users_scene
    return bpy.context.scene if bpy.context.scene in scenes else next(iter(scenes), None)


def own_collection(wanted: Collection, scene: Any) -> Any:
    """A linked or overridden collection takes no new object."""
    return scene.collection if wanted.library or wanted.override_library else wanted


def active_tracker(context: Context) -> Object | None:
    """The active object, or the tracker whose surface or source that is."""
    active = context.view_layer.objects.active if context.view_layer else None
    if active is None or is_tracker(active):
        return active
    if Player.find(active, SURFACE) and active.parent and is_tracker(active.parent):
        return active.parent
    for candidate in context.scene.objects if context.scene else ():
        source = source_of(candidate)
        if source and (source == active or are_relatives(source, active)):
            return candidate
    return None


def source_of(tracker: Object) -> Object | None:
    has_source = is_tracker(tracker) and settings_of(tracker).kind == "OBJECT"
    return settings_of(tracker).source if has_source else None


def surface_of(tracker: Object) -> Object | None:
    return next((child for child in tracker.children if Player.find(child, SURFACE)), None)


def has_surface(tracker: Object) -> bool:
    """With charts, which format 1 lacks."""
    player = Player.find(surface_of(tracker), SURFACE)
    return bool(player and player.get("Chart Faces"))


def live_source_of(tracker: Object) -> Object | None:
    """The object whose own mesh the surface shows."""
    player = Player.find(surface_of(tracker), SURFACE)
    return player.get("Source") if player else None


def first_frame_of(tracker: Object) -> int:
    """On which the bake starts to play. The user may have shifted it."""
    player = Player.find(tracker, PARTICLES)
    return int(player["First Frame"]) if player else read_record(tracker).provenance.first_frame
