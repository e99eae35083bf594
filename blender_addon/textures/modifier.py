"""The surface's second modifier, which swaps in sticky materials and looks up a rest mesh."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import Material, Mesh, NodeTree, Object

from ..display.groups import ModifierGraph
from ..display.player import add_modifier
from ..display.shared import tagged, version_in
from ..display.surface_nodes import REST_MAPS, with_rest_maps
from ..trackers import link_beside
from .transfer_nodes import with_layers

_ROLE, _REST_ROLE = "texture", "rest mesh"

Copies = dict[Material, Material]  # the sticky copy of each material


def add_texture(surface: Object, copies: Copies, rest: Mesh | None, by_face: list[Any]) -> None:
    """`by_face` has the material for each index of the rest mesh's faces, or one for all faces."""
    drop_texture(surface)
    tree = _build_tree(copies, _rest_object(surface, rest) if rest else None, by_face)
    emptied = (each for each in _nodes(surface) if surface.override_library and not each.node_group)
    (next(emptied, None) or add_modifier(surface, tree.name, 1)).node_group = tree
    _swap_slots(surface, copies)


def drop_texture(surface: Any) -> None:
    """The copies stay in the file until it is closed."""
    if modifier := _modifier(surface):
        _swap_slots(surface, {copy: original for original, copy in copies_of(surface).items()})
        tree = modifier.node_group
        if surface.override_library:  # whose library would bring the modifier back
            modifier.node_group = None
        else:
            surface.modifiers.remove(modifier)
        if not tree.users:
            bpy.data.node_groups.remove(tree)
    for child in surface.children:
        is_own = version_in(child, _REST_ROLE) and not child.override_library
        if is_own and child.users <= len(child.users_collection):
            bpy.data.batch_remove([child, *[child.data] * (child.data.users == 1)])


def copies_of(surface: Object | None) -> Copies:
    modifier = _modifier(surface) if surface else None
    return {
        node.inputs["Old"].default_value: node.inputs["New"].default_value
        for node in (modifier.node_group.nodes if modifier else ())
        if node.type == "REPLACE_MATERIAL" and node.inputs["New"].default_value
    }


@contextmanager
def without_texture(surface: Object) -> Iterator[None]:
    modifier = _modifier(surface)
    was_shown = modifier and modifier.show_viewport
    if was_shown:
        modifier.show_viewport = False
    try:
        yield
    finally:
        if was_shown:
            modifier.show_viewport = True


def _modifier(surface: Object) -> Any:
    return next((each for each in _nodes(surface) if version_in(each.node_group, _ROLE)), None)


def _nodes(surface: Object) -> list[Any]:
    return [each for each in surface.modifiers if each.type == "NODES"]


def _swap_slots(surface: Any, swaps: Copies) -> None:
    """No node reaches a slot that is linked to the object."""
    for slot in surface.material_slots:
        slot.material = swaps.get(slot.material, slot.material)


def _rest_object(surface: Object, mesh: Mesh) -> Object:
    """In the scene and disabled, so that Append leaves it as it is."""
    rest = tagged(bpy.data.objects.new(f"{surface.name} at Rest", mesh), _REST_ROLE)
    rest.parent, rest.hide_viewport, rest.hide_render = surface, True, True
    link_beside(rest, surface)
    return rest


def _build_tree(copies: Copies, rest: Object | None, by_face: list[Any]) -> NodeTree:
    graph = ModifierGraph("KVF Texture")
    mesh = graph.geometry
    for original, copy in copies.items():
        mesh = graph.call("GeometryNodeReplaceMaterial", mesh, original, copy)
    slot: Any = 0
    if rest:
        donor = graph.node("GeometryNodeObjectInfo", {0: rest}).outputs["Geometry"]
        mesh, slot = with_layers(graph, graph.discard(mesh, REST_MAPS), donor, rest.data).values()
        mesh = with_rest_maps(graph, mesh)["Mesh"]
    for index, material in enumerate(by_face):
        has_it = graph.compare("EQUAL", slot, index) if index else True
        mesh = graph.call("GeometryNodeSetMaterial", mesh, has_it, copies.get(material))
    return tagged(graph.finish(mesh), _ROLE)
