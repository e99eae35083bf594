"""Where a render will differ from the frames that a bake reads."""

from collections.abc import Iterator
from typing import Any

from bpy.types import GeometryNodeTree

from ..sources.animation import influences
from ..sources.liquids import domain_modifier
from ..sources.metaballs import family, takes_part
from ..sources.nodes import simulates


def cautions(source: Any, view_layer: Any) -> Iterator[str]:
    render = view_layer.id_data.render
    # A zone takes a step on each frame that is shown. Cloth and particles keep to whole frames.
    if render.frame_map_old != render.frame_map_new:
        trees = (each for each in influences([source]) if isinstance(each, GeometryNodeTree))
        if any(map(simulates, trees)):
            yield (
                "Under Time Stretching a simulation zone plays differently from how it was read. "
                "Unless its own cache is baked, bake that, and then bake again."
            )
    if domain := domain_modifier(source):
        later = source.modifiers[source.modifiers.find(domain.name) :]
        for each in (m for m in later if m.type in {"MIRROR", "ARRAY"} and m.show_viewport):
            yield f"The liquid's velocities are wrong on the copies that {each.name} makes of it."
    names = [each.name for each in source.modifiers if each.show_viewport != each.show_render]
    if source.type == "META":
        names += _members_in_one_only(source, view_layer)
    if names:
        yield (
            "The bake follows the viewport, but these are on in only one of viewports and "
            f"renders: {', '.join(names)}."
        )


def _members_in_one_only(source: Any, view_layer: Any) -> list[str]:
    """A family that is left out as a whole is merely hidden."""
    members = family(source, view_layer.objects)
    rendered = {each for each in members if takes_part(each, view_layer, "hide_render")}
    shown = {each for each in members if takes_part(each, view_layer)}
    return sorted(each.name for each in rendered ^ shown) if rendered else []
