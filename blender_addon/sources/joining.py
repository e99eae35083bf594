"""Several objects as one source: a mesh whose nodes join them, live."""

from typing import Any

import bpy
from bpy.types import Collection, Object

from ..display.groups import ModifierGraph
from ..display.shared import tagged, version_in

_ROLE = "joined"


def joined(members: list[Object], collection: Collection) -> Object:
    """It stays out of renders and out of the way, since the members still show."""
    graph = ModifierGraph("KVF Joined")
    shapes = [
        graph.node("GeometryNodeObjectInfo", {0: each}, transform_space="RELATIVE").outputs[
            "Geometry"
        ]
        for each in members
    ]
    tree = graph.finish(graph.call("GeometryNodeRealizeInstances", graph.join(*shapes)))
    name = f"{members[0].name} and {len(members) - 1} More"
    whole: Any = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    whole.modifiers.new(tree.name, "NODES").node_group = tagged(tree, _ROLE)
    whole.hide_render, whole.display_type = True, "BOUNDS"
    collection.objects.link(whole)
    return whole


def members_of(source: Any) -> list[Object]:
    """The source itself, unless it was joined."""
    for modifier in source.modifiers:
        if modifier.type == "NODES" and version_in(modifier.node_group, _ROLE):
            nodes = (each for each in modifier.node_group.nodes if each.type == "OBJECT_INFO")
            return [member for each in nodes if (member := each.inputs[0].default_value)]
    return [source]
