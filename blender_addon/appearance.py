"""Settings that take effect at once. They live in Blender's data, to work without the add-on."""

from collections.abc import Callable
from typing import Any

from bpy.types import Object

from . import hiding
from .display.particle_colours import MODES
from .display.player import Player
from .sources.metaballs import family
from .trackers import PARTICLES, has_surface, source_of, surface_of


def getter(name: str) -> Callable[[Any], Any]:
    def get(settings: Any) -> Any:
        player = Player.find(settings.id_data, PARTICLES)
        return player[name] if player else 0

    return get


def setter(name: str) -> Callable[[Any, Any], None]:
    def assign(settings: Any, value: Any) -> None:
        if player := Player.find(settings.id_data, PARTICLES):
            player.update({name: value})
            point_at_surface(settings.id_data)

    return assign


def point_at_surface(tracker: Object) -> None:
    """Only faults need it. Otherwise Blender would work out a surface that nobody looks at."""
    player = Player.find(tracker, PARTICLES)
    if player and player.version > 1:
        surface = None
        if player["Color By"] == MODES.index("faults"):
            surface = surface_of(tracker) if has_surface(tracker) else main_source(tracker)
        player.update({"Surface": surface})


def are_particles_hidden(settings: Any) -> bool:
    return bool(settings.id_data.hide_render)


def hide_particles(settings: Any, hidden: bool) -> None:
    hiding.set_hidden(settings.id_data, hidden)


def is_source_hidden(settings: Any) -> bool:
    source = source_of(settings.id_data)
    return source is not None and hiding.is_hidden(source)


def hide_source(settings: Any, hidden: bool) -> None:
    members = source_objects(settings.id_data)
    for member in hiding.in_play(members):
        if hidden:
            stand_in = surface_of(settings.id_data) if member == members[0] else None
            hiding.hide_source(member, stand_in)
        else:
            hiding.show_source(member)


def main_source(tracker: Object) -> Object | None:
    return next(iter(source_objects(tracker)), None)


def source_objects(tracker: Object) -> list[Object]:
    """The tracker's source and, for a metaball, the rest of its family."""
    source = source_of(tracker)
    if source is None:
        return []
    return family(source, source.users_scene[0].objects if source.users_scene else ()) or [source]
