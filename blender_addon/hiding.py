"""Hiding a source from view and from renders, while it still feeds the surface's nodes."""

from typing import Any

import bpy
from bpy.types import Object

from .sources.animation import curves_of

_PATH, _HOLD = "hide_render", "Hidden by KVF"


def is_hidden(target: Object) -> bool:
    return _hold(target) is not None if _visibility_curves(target) else target.hide_render


def set_hidden(target: Object, hidden: bool) -> None:
    target.hide_render = hidden
    # Not `hide_viewport`, which would also stop Blender from evaluating it.
    for layer in (layer for scene in target.users_scene for layer in scene.view_layers):
        if layer.objects.get(target.name) == target:
            target.hide_set(hidden, view_layer=layer)


def hide_source(source: Object, stand_in: Object | None) -> None:
    """`stand_in` comes and goes as the source would have."""
    source = _overridden(source) if source.library else source
    curves = _visibility_curves(source)
    if _hold(source) is None and (curves or source.type == "META"):
        if curves and stand_in and not _visibility_curves(stand_in):
            _copy_curve(curves[0], stand_in)
        # A driver overrules keys. It also keeps a metaball in its family, which Blender builds
        # from the objects that a render shows, or whose visibility is animated.
        driver: Any = _driver(source)
        if driver is None:
            driver = source.driver_add(_PATH)
            driver.driver.type = "SUM"
        limit = driver.modifiers.new("LIMITS")
        limit.name, limit.use_min_y, limit.min_y = _HOLD, True, 1
    set_hidden(source, True)


def show_source(source: Object) -> None:
    driver: Any = _driver(source)
    if limit := _hold(source):
        driver.modifiers.remove(limit)
        if driver.driver.type == "SUM" and not driver.driver.variables:
            source.driver_remove(_PATH)
    set_hidden(source, False)


def _visibility_curves(target: Object) -> list[Any]:
    return [curve for curve in curves_of(target.animation_data) if curve.data_path == _PATH]


def _driver(target: Any) -> Any:
    return target.animation_data and target.animation_data.drivers.find(_PATH)


def _hold(target: Object) -> Any:
    driver = _driver(target)
    return next((each for each in driver.modifiers if each.name == _HOLD), None) if driver else None


def _copy_curve(curve: Any, target: Any) -> None:
    if curve.driver:
        target.animation_data_create().drivers.from_existing(src_driver=curve)
        return
    for key in curve.keyframe_points:
        target.hide_render = bool(key.co.y)
        target.keyframe_insert(_PATH, frame=key.co.x)


def _overridden(linked: Any) -> Any:
    """In its place, since a change to linked data is not saved. So are the collections above it."""
    shown = {each for scene in bpy.data.scenes for each in scene.collection.children_recursive}
    for holder in shown:
        if holder.library and linked in (*holder.objects, *holder.children):
            _overridden(holder)
    return linked.override_create(remap_local_usages=True)
