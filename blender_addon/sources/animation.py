"""The keyframes and drivers that can move an object."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy
import numpy as np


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


def moving_curves(block: Any) -> Iterator[Any]:
    """All but a driver of the camera icon, through which Hide Source works."""
    curves = curves_of(getattr(block, "animation_data", None))
    return (curve for curve in curves if not (curve.driver and curve.data_path == "hide_render"))


def is_animated(block: Any, setting: str) -> bool:
    """Its own setting of that name, or that of a part such as a modifier."""
    return any(curve.data_path.endswith(setting) for curve in moving_curves(block))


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
        if player.action is None:
            continue
        if not hasattr(player, "action_slot"):  # before Blender 4.4
            yield from player.action.fcurves
        elif player.action_slot is not None:
            for strip in (strip for layer in player.action.layers for strip in layer.strips):
                yield from getattr(strip.channelbag(player.action_slot), "fcurves", ())
