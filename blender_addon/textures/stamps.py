"""Whether sticky copies still match the materials and the objects that they were made from."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Material, Node, NodeTree, Object

from ..display.materials import is_plain
from ..sources.animation import animation_of, curves_of, is_animated
from .modifier import copies_of
from .rewiring import nodes_within
from .spaces import is_space, owner_of

_STAMP = "kvf_stamp"
_UNSEEN = {
    *(each.identifier for each in (*Node.bl_rna.properties, *ID.bl_rna.properties)),
    *("paint_active_slot", "preview_render_type", "use_preview_world", "active_index"),
} - {"mute"}
_PLACEMENT = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")


def stamp(original: Material, copy: Material) -> None:
    """Another Blender has other settings, and so other digests."""
    copy[_STAMP] = {
        "blender": _blender(),
        "original": _digest(original),
        "copy": _digest(copy),
    }
    stamp_places(copy)


def stamp_places(copy: Any) -> None:
    if _STAMP in copy:
        copy[_STAMP]["places"] = _places(copy)


def can_be_replaced(original: Material, copy: Material) -> bool:
    """The original was edited, and the copy has no edits of its own to lose."""
    return _differs(copy, "original", _digest(original)) and not _differs(
        copy, "copy", _digest(copy)
    )


def is_texture_stale(surface: Object | None, source: Object | None) -> bool:
    copies = copies_of(surface)
    if not any(copy.get(_STAMP) for copy in copies.values()):
        return False
    own = {slot.material for slot in source.material_slots} if source else set()
    if any(each and each not in copies and not is_plain(each) for each in own - {*copies.values()}):
        return True
    return any(
        _differs(copy, "original", _digest(original)) or _differs(copy, "places", _places(copy))
        for original, copy in copies.items()
        if original
    )


def _blender() -> str:
    return "{}.{}".format(*bpy.app.version)


def _differs(copy: Material, key: str, digest: str) -> bool:
    stored = copy.get(_STAMP)
    return bool(stored and stored.get("blender") == _blender() and stored.get(key) != digest)


def _digest(material: Material) -> str:
    parts = [*_settings(material, _animated(material)), *_tree(material.node_tree)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _places(copy: Any) -> str:
    """Of the objects whose coordinates it uses, such as a decal's empty, on whichever frame."""
    nodes = nodes_within(copy.node_tree) if copy.node_tree else ()
    spaces = {node.node_tree for node in nodes if node.type == "GROUP" and is_space(node.node_tree)}
    owners = list(filter(None, (owner_of(space) for space in spaces)))
    parts = animation_of(owners)
    for owner in owners:
        while owner:
            still = [getattr(owner, name) for name in _PLACEMENT if not is_animated(owner, name)]
            parts.append(np.hstack([*still, np.ravel(owner.matrix_parent_inverse)]).tobytes())
            owner = owner.parent
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()


def _tree(tree: Any) -> Iterator[Any]:
    """All that shapes its look. A rest space is renewed by every bake, and has its own digest."""
    if tree is None or is_space(tree):
        return
    animated = _animated(tree)
    # Selecting a node moves it in the tree's list.
    for node in sorted((node for node in tree.nodes if node.type != "FRAME"), key=lambda n: n.name):
        yield node.bl_idname, *_settings(node, animated)
        for socket in (*node.inputs, *node.outputs):
            if hasattr(socket, "default_value") and not _is_animated(
                socket, "default_value", animated
            ):
                yield from _value(socket.default_value, animated)
    yield sorted(
        (
            link.from_node.name,
            link.from_socket.identifier,
            link.to_node.name,
            link.to_socket.identifier,
        )
        for link in tree.links
        if not link.is_muted
    )


def _settings(owner: Any, animated: set[str]) -> Iterator[Any]:
    unseen = _UNSEEN if isinstance(owner, Node | ID) else {"rna_type", "select", "frame_current"}
    for setting in owner.bl_rna.properties:
        name = setting.identifier
        is_part = isinstance(owner, ID) and setting.type in ("POINTER", "COLLECTION")
        if name not in unseen and not is_part and not _is_animated(owner, name, animated):
            yield from _value(getattr(owner, name), animated)


def _value(value: Any, animated: set[str]) -> Iterator[Any]:
    if isinstance(value, NodeTree):
        yield from _tree(value)
    elif isinstance(value, ID):  # an image is shared with the copy, so only another one counts
        yield value.name
    elif isinstance(value, Node):  # the other end of a zone
        return
    elif isinstance(value, bpy.types.bpy_struct):
        yield from _settings(value, animated)
    elif isinstance(value, str | set) or not hasattr(value, "__len__"):
        yield sorted(value) if isinstance(value, set) else value
    else:
        for item in value:
            yield from _value(item, animated)


def _animated(block: Any) -> set[str]:
    """The copy plays the same keys and drivers."""
    return {curve.data_path for curve in curves_of(block.animation_data)}


def _is_animated(owner: Any, name: str, animated: set[str]) -> bool:
    with suppress(ValueError):  # some parts have no path, and so no keys
        return bool(animated) and owner.path_from_id(name) in animated
    return False
