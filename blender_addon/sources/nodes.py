"""Looking into node trees, and building ones that last no longer than one reading."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
from bpy.types import NodeSocket

from ..display.graph import Graph

# Fewer cut the corners of a twist or a bend; more only cost time.
_FACES_TO_BEND = 8000


def kind_of(node: Any) -> str:
    """A muted node is of no kind: it hands on what it gets."""
    return "" if node.mute else node.bl_idname.removeprefix("GeometryNode")


def kinds_in(tree: Any) -> set[str]:
    """Of its nodes, and those of its groups."""
    kinds, pending, seen = set(), [tree], {tree}
    while pending:
        for node in pending.pop().nodes:
            kinds.add(kind_of(node))
            if kind_of(node) == "Group" and node.node_tree and node.node_tree not in seen:
                seen.add(node.node_tree)
                pending.append(node.node_tree)
    return kinds


def simulates(tree: Any) -> bool:
    return "SimulationOutput" in kinds_in(tree)


def matching(sockets: Iterable[Any], like: Any) -> Any:
    return next(each for each in sockets if each.identifier == like.identifier)


def temporary_tree(cleanup: ExitStack, like: Any = None) -> Any:
    tree = like.copy() if like else bpy.data.node_groups.new("KVF Reading", "GeometryNodeTree")
    cleanup.callback(bpy.data.node_groups.remove, tree)
    return tree


def as_linked(tree: Any, cleanup: ExitStack) -> Any:
    """The same tree out of a library file of its own, for a linked object can use no other."""
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir=bpy.app.tempdir))
    path = str(Path(folder, "tree.blend"))
    libraries: Any = bpy.data.libraries
    libraries.write(path, {tree})
    with libraries.load(path, link=True) as (_, wanted):
        wanted.node_groups = [tree.name]
    cleanup.callback(libraries.remove, wanted.node_groups[0].library)
    return wanted.node_groups[0]


def new_socket(tree: Any, side: str, kind: str = "Geometry") -> Any:
    return tree.interface.new_socket("KVF", in_out=side, socket_type=f"NodeSocket{kind}")


def new_input(graph: Graph, kind: str) -> Any:
    item = new_socket(graph.tree, "INPUT", kind)
    return matching(graph.node("NodeGroupInput").outputs, item)


def set_inputs(modifier: Any, values: dict[str, Any]) -> None:
    for identifier, value in values.items():
        if hasattr(modifier, "properties"):  # in newer Blenders
            getattr(modifier.properties.inputs, identifier).value = value
        else:
            modifier[identifier] = value


def joined(graph: Graph, geometries: list[NodeSocket]) -> NodeSocket:
    if len(geometries) == 1:
        return geometries[0]
    join = graph.node("GeometryNodeJoinGeometry")
    for geometry in geometries:
        graph.tree.links.new(geometry, join.inputs[0])
    return join.outputs[0]


def refined(graph: Graph, mesh: NodeSocket) -> NodeSocket:
    """Subdivided until it can bend as the finer mesh does for which it stands."""
    faces = graph.node("GeometryNodeAttributeDomainSize", {0: mesh}).outputs["Face Count"]
    level = graph.math("LOGARITHM", graph.math("DIVIDE", _FACES_TO_BEND, faces), 4)
    return graph.call("GeometryNodeSubdivideMesh", mesh, level)
