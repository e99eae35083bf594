"""Copying shader nodes to another tree, for which Blender has only an editor's operator."""

from collections.abc import Iterable
from typing import Any

from bpy.types import ID, ColorRamp, CurveMapping, Node

from kvf_engine.errors import InputError

from ..sources.animation import curves_of

_OF_ANY_NODE = {each.identifier for each in Node.bl_rna.properties} - {"name", "label", "mute"}


def copy_nodes(nodes: Iterable[Any], tree: Any) -> dict[Any, Any]:
    """With the links among them. Gives the copy of each of their sockets."""
    sockets: dict[Any, Any] = {}
    for node in nodes:
        twin = copy_node(node, tree)
        for side in ("inputs", "outputs"):
            sockets.update(zip(getattr(node, side), getattr(twin, side), strict=True))
    for socket in (socket for socket in sockets if socket.is_output):
        for link in socket.links:
            if link.to_socket in sockets and not link.is_muted:
                tree.links.new(sockets[socket], sockets[link.to_socket])
    return sockets


def copy_node(node: Any, tree: Any) -> Any:
    """Not a zone, a bundle or a menu of Blender 5, whose sockets the user makes."""
    if any(name.endswith(("_items", "paired_output")) for name in node.bl_rna.properties.keys()):  # noqa: SIM118
        raise InputError(
            f"Keep My Texture cannot copy the node {node.name}: put it in a group (Ctrl+G)."
        )
    twin = tree.nodes.new(node.bl_idname)
    _copy_settings(node, twin, _OF_ANY_NODE)
    for old, new in zip((*node.inputs, *node.outputs), (*twin.inputs, *twin.outputs), strict=True):
        if getattr(old, "default_value", "") != "" and old.type == new.type:
            new.default_value = old.default_value
    return twin


def copy_animation(source: Any, tree: Any) -> None:
    """Keys and drivers name their nodes, so they drive copies of the same names."""
    if (old := source.animation_data) is None:
        return
    new = tree.animation_data_create()
    new.action = old.action
    if getattr(old, "action_slot", None):  # from Blender 4.4
        new.action_slot = old.action_slot
    paths = tuple(node.path_from_id() for node in tree.nodes)
    for driver in (each for each in old.drivers if each.data_path.startswith(paths)):
        new.drivers.from_existing(src_driver=driver)


def remove_node(tree: Any, node: Any) -> None:
    """One with keys stays, unread: Blender would delete those from the action, which is shared."""
    path = node.path_from_id()
    if not any(curve.data_path.startswith(path) for curve in curves_of(tree.animation_data)):
        tree.nodes.remove(node)


def _copy_settings(old: Any, new: Any, skipped: Iterable[str] = ("rna_type",)) -> None:
    if isinstance(old, ColorRamp):
        _copy_stops(old.elements, new.elements, lambda stop: [stop.position])
    elif isinstance(old, CurveMapping):
        for curve, twin in zip(old.curves, new.curves, strict=True):
            _copy_stops(curve.points, twin.points, lambda point: point.location)
    for setting in (each for each in old.bl_rna.properties if each.identifier not in skipped):
        name, value = setting.identifier, getattr(old, setting.identifier)
        if (
            setting.type == "POINTER"
            and setting.is_readonly
            and value
            and not isinstance(value, ID)
        ):
            _copy_settings(value, getattr(new, name))
        elif not setting.is_readonly and getattr(new, name) != value:
            setattr(new, name, value)
    if isinstance(new, CurveMapping):
        new.update()


def _copy_stops(old: Any, new: Any, place_of: Any) -> None:
    """Of a ramp or a curve, which keeps them sorted, and starts with one at each end."""
    if len(old) < len(new):
        new.remove(new[-1])
    _copy_settings(old[0], new[0])
    _copy_settings(old[-1], new[-1])
    for stop in old[1:-1]:
        _copy_settings(stop, new.new(*place_of(stop)))
