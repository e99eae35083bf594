"""Hiding a source from view and from renders, while it still feeds the surface's nodes."""

from typing import Any

import bpy
from bpy.types import Object

from .sources.animation import curves_of, keyed_value

_PATH, _HOLD, _COPY = "hide_render", "Hidden by KVF", "Copied by KVF"
RAYS = tuple(
    f"visible_{ray}"
    for ray in ("camera", "diffuse", "glossy", "transmission", "volume_scatter", "shadow")
)


def is_hidden(source: Object) -> bool:
    if _hides_from_rays(source):
        return not source.visible_camera or _hold(source) is not None  # by its library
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


def hide_source(source: Object) -> None:
    source = _overridden(source) if source.library else source
    keep_from_renders(source)
    _close_eye(source, True)


def keep_from_renders(source: Object) -> None:
    if _hides_from_rays(source):
        for ray in RAYS:
            setattr(source, ray, False)
        return
    if _needs_driver(source) and _hold(source) is None:
        driver: Any = _driver(source)
        if driver is None:
            driver = source.driver_add(_PATH)
            driver.driver.type = "SUM"
        limit = driver.modifiers.new("LIMITS")
        limit.name, limit.use_min_y, limit.min_y = _HOLD, True, 1
    if not source.hide_render:  # setting it empties a simulation's cache
        source.hide_render = True


def copy_visibility(source: Any, stand_in: Any, frames: range) -> None:
    """So that it comes and goes in renders as the source would. Keys of the user's own stay."""
    if not _drop_copy(stand_in) or not _visibility_curves(source):
        return
    if (driver := _driver(source)) and not driver.mute and not _is_only_a_hold(driver):
        copy = stand_in.animation_data_create().drivers.from_existing(src_driver=driver)
        mark = _hold(stand_in) or copy.modifiers.new("LIMITS")
        mark.name, mark.use_min_y = _COPY, False
        return
    hidden = [(keyed_value(source.animation_data, _PATH, frame) or 0) > 0.999 for frame in frames]
    if not any(hidden):
        return
    for frame, now, before in zip(frames, hidden, [None, *hidden], strict=False):
        if now != before:
            stand_in.hide_render = now
            stand_in.keyframe_insert(_PATH, frame=frame, group=_COPY)


def has_copied_visibility(stand_in: Object) -> bool:
    return any(map(_is_copy, _visibility_curves(stand_in)))


def show_source(source: Any) -> None:
    if _hides_from_rays(source):
        for ray in RAYS:
            setattr(source, ray, getattr(source.override_library.reference, ray))
        return _close_eye(source, False)
    if limit := _hold(source):
        driver = _driver(source)
        driver.modifiers.remove(limit)
        if _is_only_a_hold(driver):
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


def _is_only_a_hold(driver: Any) -> bool:
    return driver.driver.type == "SUM" and not driver.driver.variables


def _is_copy(curve: Any) -> bool:
    return any(mark.name == _COPY for mark in filter(None, (curve.group, *curve.modifiers)))


def _drop_copy(stand_in: Any) -> bool:
    """Gives whether that leaves its visibility without a curve."""
    for curve in _visibility_curves(stand_in):
        if not _is_copy(curve):
            return False
        if curve.driver:
            stand_in.driver_remove(_PATH)
        else:
            for frame in [key.co.x for key in curve.keyframe_points]:
                stand_in.keyframe_delete(_PATH, frame=frame)
        stand_in.hide_render = False
    return True


def _overridden(linked: Any) -> Any:
    """In its place, since a change to linked data is not saved. So are the collections above it."""
    shown = {each for scene in bpy.data.scenes for each in scene.collection.children_recursive}
    for holder in shown:
        if holder.library and linked in (*holder.objects, *holder.children):
            _overridden(holder)
    return linked.override_create(remap_local_usages=True)
