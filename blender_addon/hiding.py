"""Hiding a source from view and from renders, while it still feeds the surface's nodes."""

from typing import Any

import bpy
from bpy.types import Object

from .sources.animation import curves_of

_PATH, _HOLD = "hide_render", "Hidden by KVF"
RAYS = tuple(
    f"visible_{ray}"
    for ray in ("camera", "diffuse", "glossy", "transmission", "volume_scatter", "shadow")
)


def is_hidden(source: Object) -> bool:
    if _hides_from_rays(source):
        return not source.visible_camera
    return _hold(source) is not None if _visibility_curves(source) else source.hide_render


def in_play(family: list[Object]) -> list[Object]:
    """Without the members that the user has hidden while the basis shows, which stay so."""
    user_hid = [
        each.hide_render and not _visibility_curves(each) and _hold(each) is None for each in family
    ]
    return [each for each, hid in zip(family, user_hid, strict=True) if user_hid[0] or not hid]


def set_hidden(target: Object, hidden: bool) -> None:
    target.hide_render = hidden
    _close_eye(target, hidden)


def hide_source(source: Object, stand_in: Object | None) -> None:
    """`stand_in` comes and goes as the source would have."""
    source = _overridden(source) if source.library else source
    curves = _visibility_curves(source)
    if curves and stand_in and not _hold(source) and not _visibility_curves(stand_in):
        _copy_curve(curves[0], stand_in)
    if _hides_from_rays(source):
        for ray in RAYS:
            setattr(source, ray, False)
        return _close_eye(source, True)
    if _needs_driver(source) and _hold(source) is None:
        driver: Any = _driver(source)
        if driver is None:
            driver = source.driver_add(_PATH)
            driver.driver.type = "SUM"
        limit = driver.modifiers.new("LIMITS")
        limit.name, limit.use_min_y, limit.min_y = _HOLD, True, 1
    return set_hidden(source, True)


def show_source(source: Any) -> None:
    if _hides_from_rays(source):
        for ray in RAYS:
            setattr(source, ray, getattr(source.override_library.reference, ray))
        return _close_eye(source, False)
    if limit := _hold(source):
        driver = _driver(source)
        driver.modifiers.remove(limit)
        if driver.driver.type == "SUM" and not driver.driver.variables:
            source.driver_remove(_PATH)
    return set_hidden(source, False)


def _needs_driver(source: Object) -> bool:
    """One overrules keys. It also keeps a metaball in its family, which Blender builds from the
    objects that a render shows, or whose visibility is animated."""
    return source.type == "META" or bool(_visibility_curves(source))


def _hides_from_rays(source: Object) -> bool:
    """A library override does not save a new driver."""
    return source.override_library is not None and _needs_driver(source)


def _close_eye(target: Object, closed: bool) -> None:
    """Not `hide_viewport`, which would also stop Blender from evaluating it."""
    for layer in (layer for scene in target.users_scene for layer in scene.view_layers):
        if layer.objects.get(target.name) == target:
            target.hide_set(closed, view_layer=layer)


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
