"""Keep My Texture: a second modifier on the surface swaps in sticky copies of its materials."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Material, NodeTree, Object

from kvf_engine.errors import InputError

from ..display.groups import ModifierGraph
from ..display.materials import is_plain
from ..display.player import add_modifier
from ..display.shared import tagged, version_in
from ..display.surface_nodes import REST_MAPS, with_rest_maps
from ..sources.meshes import mesh_of
from ..sources.recorder import evaluated
from ..sources.under import mesh_under
from ..storage.record import Record
from ..trackers import own_collection
from .rest_mesh import default_layers, has_layers, new_rest_mesh
from .rewiring import Rewiring, nodes_within
from .spaces import Spaces
from .sticking import make_stick
from .transfer_nodes import with_layers

_ROLE, _REST_ROLE = "texture", "rest mesh"
_ORIGINAL = "kvf_original"  # on a sticky copy
_GLANCES = 4  # frames on which to look for materials, which may come and go


def is_kept(surface: Object) -> bool:
    return _modifier(surface) is not None


def keep_texture(
    surface: Any,
    source: Object | None,
    donor: Object | None,
    record: Record,
    visit: Callable[[int], Depsgraph],
    afresh: bool,
) -> None:
    """`donor` has the UVs and colours, if the source's own mesh does not.

    Unless `afresh`, earlier copies stay as the user has edited them, and only get a new rest pose.
    """
    first, rest_frame = record.provenance.first_frame, record.rest_frame or 0
    earlier = _copies(surface)
    for slot in surface.material_slots:
        slot.material = _original(slot.material)
    if modifier := _modifier(surface):
        modifier.show_viewport = False
    try:
        frames = np.linspace(first, first + len(record.times) - 1, _GLANCES).round()
        shown = {each for frame in frames for each in _materials(surface, visit(int(frame)))}
        depsgraph = visit(first + rest_frame)
        shown |= _materials(surface, depsgraph)
        spaces = Spaces(source, np.array(record.origin), depsgraph)
        with _layers_of(donor, source, depsgraph) as mesh:
            owner: Any = donor or source
            rest = mesh and new_rest_mesh(mesh, spaces.to_chart(owner))
            layers = default_layers(mesh) if mesh else ()
    finally:
        if modifier:
            modifier.show_viewport = True
    # A Remesh gives every face the first material, and a metaball often has none.
    by_face = (
        [slot.material for slot in owner.material_slots] if rest and not (donor and shown) else []
    )
    if not (shown or any(by_face)) and source:  # nodes that make a mesh drop its material
        by_face = [source.active_material]
    own = [slot.material for slot in source.material_slots] if source else []
    originals = shown | set(filter(None, [*by_face, *own]))
    if not originals:
        raise InputError("The surface has no material to keep: give the source one first.")

    copies = {} if afresh else {each: earlier[each] for each in originals & set(earlier)}
    for copy in copies.values():
        spaces.refresh(nodes_within(copy.node_tree) if copy.node_tree else ())
    for original in sorted(originals - set(copies), key=lambda each: each.name):
        copies[original] = copy = original.copy()
        copy.name, copy[_ORIGINAL] = f"{original.name} Sticky", original
        make_stick(copy, Rewiring(spaces.of, *layers), record.size)
    for slot in surface.material_slots:
        slot.material = copies.get(slot.material, slot.material)
    drop_texture(surface)
    tree = _build_tree(copies, _rest_object(surface, rest) if rest else None, by_face)
    add_modifier(surface, tree.name, 1).node_group = tree


def drop_texture(surface: Object) -> None:
    """The modifier and the rest mesh. The copies stay in the file until it is closed."""
    if modifier := _modifier(surface):
        tree = modifier.node_group
        surface.modifiers.remove(modifier)
        if not tree.users:
            bpy.data.node_groups.remove(tree)
    for child in surface.children:
        if version_in(child, _REST_ROLE) and child.users <= len(child.users_collection):
            bpy.data.batch_remove([child, child.data])


def _modifier(surface: Object) -> Any:
    nodes: Any = (each for each in surface.modifiers if each.type == "NODES")
    return next((each for each in nodes if version_in(each.node_group, _ROLE)), None)


def _original(material: Any) -> Any:
    return material and (material.get(_ORIGINAL) or material)


def _copies(surface: Object) -> dict[Material, Material]:
    modifier = _modifier(surface)
    swaps = modifier.node_group.nodes if modifier else ()
    return {
        node.inputs["Old"].default_value: node.inputs["New"].default_value
        for node in swaps
        if node.type == "REPLACE_MATERIAL" and node.inputs["New"].default_value
    }


def _materials(surface: Object, depsgraph: Depsgraph) -> set[Any]:
    """Other than the plain one that stands in for none."""
    slots = surface.evaluated_get(depsgraph).material_slots
    found: set[Any] = {slot.material.original for slot in slots if slot.material}
    return {each for each in found if not is_plain(each) and _ORIGINAL not in each}


@contextmanager
def _layers_of(donor: Object | None, source: Any, depsgraph: Depsgraph) -> Iterator[Any]:
    """The mesh with the UVs and colours. None if the source's come through, or it has none."""
    shape = evaluated(donor or source, depsgraph) if donor or source else None
    with mesh_of(shape) if shape else nullcontext() as mesh:
        if shape is None or has_layers(mesh):
            yield mesh if donor else None
            return
    with mesh_under(shape, depsgraph) if shape.type == "MESH" else nullcontext() as mesh:
        if donor and not has_layers(mesh):
            raise InputError(f"{donor.name} has no UV map and no colors on the rest frame.")
        yield mesh if has_layers(mesh) else None


def _rest_object(surface: Object, mesh: Any) -> Object:
    """In the scene and disabled, so that Append leaves it where it is."""
    rest = tagged(bpy.data.objects.new(f"{surface.name} at Rest", mesh), _REST_ROLE)
    rest.parent, rest.hide_viewport, rest.hide_render = surface, True, True
    for collection in {
        own_collection([each], surface.users_scene[0]) for each in surface.users_collection
    }:
        collection.objects.link(rest)
    return rest


def _build_tree(copies: dict[Any, Any], rest: Object | None, by_face: list[Any]) -> NodeTree:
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
