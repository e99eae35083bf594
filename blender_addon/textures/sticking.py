"""Making a material stick: its textures become a group, which is used once for each chart.

The blend comes straight after the last texture on each path, so that a ramp or a bump that follows
works on one texture of full contrast. Where no texture follows the coordinates, it comes last.
"""

from functools import cache
from typing import Any

import bpy
from bpy.types import Material, NodeSocket

from kvf_engine.charts.atlas import SLOTS

from ..display.graph import Graph
from ..display.groups import Interface, use_group
from .blending import charts_group, colour_blend, shader_blend
from .copying import copy_animation, copy_node, copy_nodes, remove_node
from .rewiring import Rewiring, feeders, nodes_within, upstream

# Nodes that work on the present surface, and so must not be blended.
_LAST = {
    "BUMP",
    "NORMAL_MAP",
    "DISPLACEMENT",
    "VECTOR_DISPLACEMENT",
    "OUTPUT_MATERIAL",
    "OUTPUT_AOV",
}
# In a noise's own cells, the distance at which two of its values no longer agree. Larger, and a
# fade is flat half way through; smaller, and it is harsh.
_GRAIN = 0.65


def make_stick(material: Material, rewiring: Rewiring) -> None:
    tree: Any = material.node_tree
    if tree is None:
        return
    graph = Graph(tree)
    charts = cache(lambda: use_group(graph, charts_group()))
    inside = _volume_nodes(graph)
    outside = [node for node in tree.nodes if node not in inside]
    rewiring.apply(tree, outside, lambda: (charts()["Vector 0"], charts()["Normal 0"]))
    # A volume cannot read a mesh's attributes. Its textures stand still, as on the rest frame.
    still = cache(lambda: graph.node("ShaderNodeTexCoord").outputs)
    rewiring.apply(tree, list(inside), lambda: (still()["Object"], still()["Normal"]))
    if not charts.cache_info().currsize:
        return
    root = charts()["Vector 0"].node
    repeated = _repeated(tree, root)
    crossing: dict[Any, list[NodeSocket]] = {}
    for link in tree.links:
        if link.from_node in repeated and link.to_node not in repeated and not link.is_muted:
            crossing.setdefault(link.from_socket, []).append(link.to_socket)

    places = {
        socket: _place_of(graph, socket.node) for socket in crossing if _is_noise(socket.node)
    }
    outputs = [*crossing, *places.values()]
    moved = upstream([socket.node for socket in outputs]) - {root}
    group = _as_group(material, root, moved, outputs)
    uses = [
        list(use_group(graph, group, charts()[f"Vector {k}"], charts()[f"Normal {k}"]).values())
        for k in range(SLOTS)
    ]
    on_charts = dict(zip(outputs, zip(*uses, strict=True), strict=True))
    for socket, targets in crossing.items():
        blended = _blend(graph, socket, on_charts[socket], on_charts.get(places.get(socket), ()))
        for target in targets:
            tree.links.new(blended, target)
    still_read = upstream([node for node in tree.nodes if node not in moved | repeated])
    for node in (moved | repeated) - still_read:
        remove_node(tree, node)
    graph.arrange()


def _volume_nodes(graph: Graph) -> set[Any]:
    """Those that feed the volume alone, which get Texture Coordinate nodes of their own."""
    ends = [link for link in graph.tree.links if link.to_node.type == "OUTPUT_MATERIAL"]
    inside = upstream([link.from_node for link in ends if link.to_socket.name == "Volume"])
    inside -= upstream([link.from_node for link in ends if link.to_socket.name != "Volume"])
    for link in list(graph.tree.links):
        if link.from_node.type == "TEX_COORD" and link.to_node in inside and not link.is_muted:
            inside.add(twin := copy_node(link.from_node, graph.tree))
            graph.tree.links.new(twin.outputs[link.from_socket.name], link.to_socket)
    return inside


def _repeated(tree: Any, root: Any) -> set[Any]:
    """The nodes that must be worked out for each chart."""
    textures = [node for node in tree.nodes if _is_texture(node)]
    before_textures = upstream(textures)
    found = {root}
    while more := {
        node
        for node in tree.nodes
        if node not in found
        and not _is_last(node)
        and any(
            feeder in found and (node in before_textures or feeder not in textures)
            for feeder in feeders(node)
        )
    }:
        found |= more
    return found - {root}


def _is_texture(node: Any) -> bool:
    within = nodes_within(node.node_tree) if node.type == "GROUP" and node.node_tree else [node]
    return any(each.type.startswith("TEX_") and each.type != "TEX_COORD" for each in within)


def _is_last(node: Any) -> bool:
    shades = any(socket.type == "SHADER" for socket in node.outputs)
    return node.type in _LAST or (shades and node.type != "GROUP")


def _as_group(material: Any, root: Any, nodes: set[Any], outputs: list[Any]) -> Any:
    graph = Graph(bpy.data.node_groups.new(f"{material.name} Texture", "ShaderNodeTree"))
    twins = copy_nodes(sorted(nodes, key=lambda node: node.name), graph.tree)
    copy_animation(material.node_tree, graph.tree)
    interface = Interface(graph)
    for name in ("Vector", "Normal"):
        socket = interface.input(name, "Vector", hide_value=True)
        for link in root.outputs[f"{name} 0"].links:
            if link.to_socket in twins:
                graph.tree.links.new(socket, twins[link.to_socket])
    interface.finish({f"{each.node.name} {each.identifier}": twins[each] for each in outputs})
    graph.arrange()
    return graph.tree


def _is_noise(node: Any) -> bool:
    is_fractal = node.type == "TEX_NOISE" and node.noise_type == "FBM"
    return bool(is_fractal and node.inputs["Vector"].is_linked)


def _place_of(graph: Graph, noise: Any) -> NodeSocket:
    """Where it is looked up, in its own cells."""
    vector, scale = (
        socket.links[0].from_socket if socket.is_linked else socket.default_value
        for socket in (noise.inputs["Vector"], noise.inputs["Scale"])
    )
    return graph.vector("SCALE", vector, scale)


def _blend(
    graph: Graph, socket: Any, values: tuple[NodeSocket, ...], places: tuple[NodeSocket, ...]
) -> NodeSocket:
    """Only a noise has `places`."""
    if socket.type == "SHADER":
        return use_group(graph, shader_blend(), *values)["Shader"]
    blended = use_group(graph, colour_blend(bool(places)), *values, *places)["Color"]
    if places:
        mean = (0.5 * socket.node.normalize,) * 3
        settings = {"Sharpness": 1, "Contrast": 1, "Mean": (*mean, 1), "Grain": _GRAIN}
        graph.connect(blended.node, settings)  # type: ignore[arg-type]
    return blended
