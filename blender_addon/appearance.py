"""Settings that take effect at once. They live in Blender's data, to work without the add-on."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Object

from .display.player import Player
from .sources.metaballs import family
from .trackers import PARTICLES, source_of


def getter(name: str) -> Callable[[Any], Any]:
    def get(settings: Any) -> Any:
        player = Player.find(settings.id_data, PARTICLES)
        return player[name] if player else 0

    return get


def setter(name: str) -> Callable[[Any, Any], None]:
    def assign(settings: Any, value: Any) -> None:
        if player := Player.find(settings.id_data, PARTICLES):
            player.update({name: value})

    return assign


def are_particles_hidden(settings: Any) -> bool:
    return bool(settings.id_data.hide_render)


def hide_particles(settings: Any, hidden: bool) -> None:
    _hide(settings.id_data, hidden)


def is_source_hidden(settings: Any) -> bool:
    source = source_of(settings.id_data)
    return source is not None and source.hide_render


def hide_source(settings: Any, hidden: bool) -> None:
    for member in source_objects(settings.id_data):
        _hide(member, hidden)


def _hide(target: Object, hidden: bool) -> None:
    target.hide_render = hidden
    # Not `hide_viewport`, which would also stop Blender from evaluating it.
    if bpy.context.view_layer and target.name in bpy.context.view_layer.objects:
        target.hide_set(hidden)


def source_objects(tracker: Object) -> list[Object]:
    """The tracker's source and, for a metaball, the rest of its family."""
    source = source_of(tracker)
    if source is None:
        return []
    return family(source, source.users_scene[0].objects if source.users_scene else ()) or [source]
