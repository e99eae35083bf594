"""The keyframes and drivers that can move an object."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy
import numpy as np

# Of strips and of curves' modifiers. Bakes store a digest of these, so the list stays as it is.
_TIMING = (
    *("type", "mute", "frame_start", "frame_end", "blend_in", "blend_out", "blend_type"),
    *("action_frame_start", "action_frame_end", "repeat", "use_reverse", "extrapolation"),
    *("mode_before", "mode_after", "scale", "strength", "phase", "offset", "frame_step"),
)


def animation_of(objects: Iterable[Any]) -> list[bytes]:
    """Equal as long as nobody edits a curve. Names and selection play no part."""
    parts = []
    for block in influences(objects):
        for curve in moving_curves(block):
            keys = np.empty((3, 2 * len(curve.keyframe_points)), np.float32)
            for row, field in zip(keys, ("co", "handle_left", "handle_right"), strict=True):
                curve.keyframe_points.foreach_get(field, row)
            modes = np.empty(len(curve.keyframe_points), np.int32)
            curve.keyframe_points.foreach_get("interpolation", modes)
            rest = (curve.mute, curve.extrapolation, curve.driver and curve.driver.expression)
            parts.append(keys.tobytes() + modes.tobytes() + repr(rest).encode())
    return sorted(parts)


def timing_of(objects: Iterable[Any]) -> list[bytes]:
    """Likewise, for what plays the curves: strips, and modifiers such as Cycles and Noise."""
    parts = []
    for block in influences(objects):
        for curve in moving_curves(block):
            parts += [_numbers_of(each) for each in curve.modifiers if not curve.driver]
        for track in getattr(getattr(block, "animation_data", None), "nla_tracks", ()):
            parts += [
                _numbers_of(each) + bytes([track.mute, track.is_solo]) for each in track.strips
            ]
    return sorted(parts)


def _numbers_of(player: Any) -> bytes:
    return repr([getattr(player, name, None) for name in _TIMING]).encode()


def moving_curves(block: Any) -> Iterator[Any]:
    """All but a driver of the camera icon, through which Hide Source works."""
    curves = curves_of(getattr(block, "animation_data", None))
    return (curve for curve in curves if not (curve.driver and curve.data_path == "hide_render"))


def is_animated(block: Any, setting: str) -> bool:
    """Its own setting of that name, or that of a part such as a modifier."""
    return any(curve.data_path.endswith(setting) for curve in moving_curves(block))


def moves_on_frame_0(objects: Iterable[Any]) -> bool:
    """As far as curves tell. Most shots stand still there, or have not begun."""
    curves = (curve for block in influences(objects) for curve in moving_curves(block))
    return any(curve.driver or curve.evaluate(0) != curve.evaluate(1) for curve in curves)


def influences(objects: Iterable[Any]) -> set[Any]:
    """The objects, their data and parents, and what modifiers, constraints and drivers use."""
    found: set[Any] = set()
    pending = list(objects)
    while pending:
        block = pending.pop()
        if not isinstance(block, bpy.types.ID) or block in found:
            continue
        found.add(block)
        pending += [getattr(block, name, None) for name in ("parent", "data", "shape_keys")]
        for user in (*getattr(block, "modifiers", ()), *getattr(block, "constraints", ())):
            pending += [getattr(user, name, None) for name in ("object", "target", "node_group")]
        for curve in getattr(getattr(block, "animation_data", None), "drivers", ()):
            pending += [target.id for each in curve.driver.variables for target in each.targets]
    return found


def curves_of(animation: Any) -> Iterator[Any]:
    if animation is None:
        return
    yield from animation.drivers
    for player in (animation, *(strip for track in animation.nla_tracks for strip in track.strips)):
        yield from _played_by(player)


def keyed_value(animation: Any, path: str, frame: float) -> float | None:
    """What its keys alone give: the action's, or else those of the highest strip that has any."""
    solo = [track for track in animation.nla_tracks if track.is_solo]
    tracks = solo or [track for track in animation.nla_tracks if not track.mute]
    players = [] if solo else [(animation, frame)]
    for track in reversed(tracks if animation.use_nla else []):
        players += _strip_at(track, frame)
    for player, time in players:
        for curve in _played_by(player):
            if curve.data_path == path and not curve.mute and not curve.is_empty:
                return float(curve.evaluate(time))
    return None


def _strip_at(track: Any, frame: float) -> list[tuple[Any, float]]:
    """The one that plays or holds on this frame, if any, with the time in its action."""
    strips = [strip for strip in track.strips if not strip.mute]
    begun = [strip for strip in strips if strip.frame_start <= frame]
    strip = begun[-1] if begun else next((s for s in strips if s.extrapolation == "HOLD"), None)
    if strip is None or (frame > strip.frame_end and strip.extrapolation == "NOTHING"):
        return []
    first, last = strip.action_frame_start, strip.action_frame_end
    played = (min(max(frame, strip.frame_start), strip.frame_end) - strip.frame_start) / strip.scale
    is_over = frame >= strip.frame_end and strip.repeat.is_integer()
    played = last - first if is_over else played % (last - first or 1)
    return [(strip, last - played if strip.use_reverse else first + played)]


def _played_by(player: Any) -> Iterator[Any]:
    """The curves of an object's own action, or of a strip's."""
    if player.action is None:
        return
    if not hasattr(player, "action_slot"):  # before Blender 4.4
        yield from player.action.fcurves
    elif player.action_slot is not None:
        for strip in (strip for layer in player.action.layers for strip in layer.strips):
            yield from getattr(strip.channelbag(player.action_slot), "fcurves", ())
