"""Feeding a copy of a shader tree from one chart, wherever it used the object's own coordinates."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import bpy
from bpy.types import NodeSocket, NodeTree, Object

from ..display.graph import Graph
from ..display.groups import Interface, use_group
from .blending import box_group
from .copying import copy_node, remove_node

# Textures that take Generated coordinates when their Vector has no link.
_PROCEDURAL = {
    f"TEX_{name}"
    for name in ("BRICK", "CHECKER", "GABOR", "GRADIENT", "MAGIC", "NOISE", "VORONOI", "WAVE")
}
_COORDINATES = ("Object", "Generated", "Normal")

Chart = Callable[
    [], tuple[NodeSocket, NodeSocket]
]  # coordinates and normal, made when first needed


class Rewiring(NamedTuple):
    # The group from a chart to an object's Object, Generated and Normal; None is the source.
    space: Callable[[Object | None], NodeTree]
    # What to read where a node names no layer, since nodes cannot make a new layer the default.
    uv_map: str = ""
    colours: str = ""

    def apply(self, tree: Any, nodes: list[Any], chart: Chart) -> None:
        graph = Graph(tree)

        @cache
        def coordinates(owner: Object | None) -> dict[str, NodeSocket]:
            return use_group(graph, self.space(owner), *chart())

        for node in nodes:
            if node.type == "TEX_COORD":
                for name in (name for name in _COORDINATES if node.outputs[name].is_linked):
                    owner = node.object if name == "Object" else None
                    relink(tree, node.outputs[name], coordinates(owner)[name])
            elif node.type in _PROCEDURAL and _is_unlinked(node.inputs["Vector"]):
                tree.links.new(coordinates(None)["Generated"], node.inputs["Vector"])
            elif node.type == "GROUP" and node.node_tree and _may_read_coordinates(node.node_tree):
                self._apply_within(graph, node, chart)
            self._name_layers(graph, node)
        for node in nodes:
            if _is_box(node) and any(
                each.type in ("GROUP", "GROUP_INPUT") for each in upstream([node])
            ):
                _replace_box(graph, node, coordinates(None)["Normal"])

    def _apply_within(self, graph: Graph, node: Any, chart: Chart) -> None:
        """On a copy, which gets two more inputs if it needs the chart."""
        node.node_tree = inner = node.node_tree.copy()

        @cache
        def inner_chart() -> tuple[NodeSocket, NodeSocket]:
            interface = Interface(Graph(inner))
            vector, normal = (interface.input(name, "Vector") for name in ("Chart", "Chart Normal"))
            for outer, socket in zip(chart(), (vector, normal), strict=True):
                target = next(each for each in node.inputs if each.identifier == socket.identifier)
                graph.tree.links.new(outer, target)
            return vector, normal

        self.apply(inner, list(inner.nodes), inner_chart)

    def _name_layers(self, graph: Graph, node: Any) -> None:
        if node.type == "VERTEX_COLOR":
            node.layer_name = node.layer_name or self.colours
        elif not self.uv_map:
            return
        elif hasattr(node, "uv_map"):
            node.uv_map = node.uv_map or self.uv_map
        elif node.type == "TEX_COORD" and node.outputs["UV"].is_linked:
            relink(
                graph.tree, node.outputs["UV"], graph.call("ShaderNodeUVMap", uv_map=self.uv_map)
            )
        elif node.type == "TEX_IMAGE" and _is_unlinked(node.inputs["Vector"]):
            graph.connect(node, {"Vector": graph.call("ShaderNodeUVMap", uv_map=self.uv_map)})


def relink(tree: Any, old: Any, new: NodeSocket) -> None:
    for target in [link.to_socket for link in old.links if not link.is_muted]:
        tree.links.new(new, target)


def feeders(node: Any) -> list[Any]:
    links = (link for socket in node.inputs for link in socket.links)
    return [link.from_node for link in links if not link.is_muted]


def upstream(nodes: list[Any]) -> set[Any]:
    """With the nodes themselves."""
    found, pending = set(), list(nodes)
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += feeders(node)
    return found


def nodes_within(tree: Any) -> Iterator[Any]:
    for node in tree.nodes:
        yield node
        if node.type == "GROUP" and node.node_tree:
            yield from nodes_within(node.node_tree)


def _may_read_coordinates(tree: NodeTree) -> bool:
    return any(
        node.type.startswith("TEX_") or node.type == "VERTEX_COLOR" or hasattr(node, "uv_map")
        for node in nodes_within(tree)
    )


def _is_unlinked(socket: Any) -> bool:
    return socket.enabled and all(link.is_muted for link in socket.links)


def _is_box(node: Any) -> bool:
    return bool(node.type == "TEX_IMAGE" and node.projection == "BOX" and not node.mute)


def _replace_box(graph: Graph, image: Any, normal: NodeSocket) -> None:
    """By three flat projections. Blender's own follows the present normal, and so would swim."""
    inner = Graph(bpy.data.node_groups.new("KVF Box Image", "ShaderNodeTree"))
    interface = Interface(inner)
    inputs = interface.input("Vector", "Vector"), interface.input("Normal", "Vector")
    *sides, weights = use_group(inner, box_group(), *inputs, image.projection_blend).values()
    flats = [copy_node(image, inner.tree) for _ in sides]
    for flat, side in zip(flats, sides, strict=True):
        flat.projection = "FLAT"
        inner.connect(flat, {"Vector": side})
    shares = inner.separate(weights)
    interface.finish(
        {
            name: inner.weighted_sum([flat.outputs[name] for flat in flats], shares)
            for name in ("Color", "Alpha")
        }
    )
    inner.arrange()
    outputs = use_group(graph, inner.tree, image.inputs["Vector"].links[0].from_socket, normal)
    for name, socket in outputs.items():
        relink(graph.tree, image.outputs[name], socket)
    remove_node(graph.tree, image)
