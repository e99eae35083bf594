"""Settings that take effect at once. They live in Blender's data, to work without the add-on."""

import math
from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Object

from . import hiding
from .display.particle_colours import MODES
from .display.player import Player
from .sources.metaballs import basis_of, family, takes_part
from .trackers import (
    PARTICLES,
    SURFACE,
    has_surface,
    live_source_of,
    scene_of,
    settings_of,
    source_of,
    surface_of,
)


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


def show_blend_width(settings: Any, context: Any = None) -> None:
    player = Player.find(surface_of(settings.id_data), SURFACE)
    if player and player.get("Blend Width") is not None:
        player.update({"Blend Width": settings.blend_width})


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
    for member in hiding.in_play(source_objects(settings.id_data)):
        (hiding.hide_source if hidden else hiding.show_source)(member)
    if hidden:
        _copy_visibility(settings.id_data)


def renew_hiding(tracker: Object) -> None:
    """For a new bake, since the source's keys or its family may have changed."""
    if has_surface(tracker) and is_source_hidden(settings_of(tracker)):
        for member in hiding.in_play(source_objects(tracker)):
            if not member.library:
                hiding.keep_from_renders(member)
        _copy_visibility(tracker)
    elif (surface := surface_of(tracker)) and hiding.has_copied_visibility(surface):
        _copy_visibility(tracker)


def _copy_visibility(tracker: Any) -> None:
    source, surface = main_source(tracker), surface_of(tracker)
    if source and surface and (scene := scene_of(tracker)):
        settings = settings_of(tracker)
        first, last = (
            min(scene.frame_start, settings.frame_start),
            max(scene.frame_end, settings.frame_end),
        )
        haste = max(scene.render.frame_map_old / scene.render.frame_map_new, 1)
        hiding.copy_visibility(source, surface, range(min(first, 0), math.ceil(last * haste) + 1))


def render_warning(tracker: Object, view_layer: Any) -> str | None:
    """The viewport shows the surface of metaballs that a render leaves empty."""
    source = live_source_of(tracker)
    if source and source.type == "META" and not takes_part(source, view_layer, "hide_render"):
        return (
            f"{source.name} or its collection is disabled in renders, so the surface will be "
            "missing there. Enable it, and use Hide Source instead."
        )
    return None


def main_source(tracker: Object) -> Object | None:
    return next(iter(source_objects(tracker)), None)


def source_objects(tracker: Object) -> list[Object]:
    """The tracker's source or, for a metaball, its family with the basis first."""
    source = source_of(tracker)
    if source is None or source.type != "META" or not (scene := scene_of(source)):
        return [source] if source else []
    layer = bpy.context.view_layer if scene == bpy.context.scene else None
    basis = basis_of(source, layer or scene.view_layers[0])
    return sorted(family(source, scene.objects), key=lambda member: member != basis)
