"""Materials that emit one of their own inputs, since Cycles bakes neither base colour nor metallic.

Each shader node becomes an Emission node, so the material's own Mix Shaders blend the values.
"""

from collections.abc import Callable, Iterable
from typing import Any

from bpy.types import Material, NodeSocket

from ..display.graph import Graph
from ..textures.rewiring import nodes_within

# From a shader node to what it should emit: a socket, or a constant.
Channel = Callable[[Graph, Any], Any]

_METALS = {"BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC"}


def base_colour(graph: Graph, node: Any) -> Any:
    return (
        _input(node, ("Base Color", "Color"), (1, 1, 1, 1))
        if node.type != "EMISSION"
        else (0, 0, 0, 1)
    )


def finish(graph: Graph, node: Any) -> Any:
    """Alpha, roughness and metallic."""
    return graph.combine(*_finish(node))


def emitting(material: Material, channel: Channel) -> Material:
    """A copy, with copies of the groups that hold shaders."""
    copy: Any = material.copy()
    _rewire(copy.node_tree, channel)
    return copy


def even_finish(materials: Iterable[Material]) -> tuple[float, float] | None:
    """Roughness and metallic, if they are the same everywhere and all is opaque."""
    found = {_finish(node) for node in _shaders(materials)} or {(1.0, 1.0, 0.0)}
    (alpha, roughness, metallic), *others = found
    is_even = not others and not any(isinstance(each, NodeSocket) for each in (roughness, metallic))
    return (roughness, metallic) if is_even and alpha == 1 else None


def may_glow(materials: Iterable[Material]) -> bool:
    def glows(node: Any) -> bool:
        prefix = "" if node.type == "EMISSION" else "Emission "
        colour = _input(node, (f"{prefix}Color",), (0, 0, 0))
        return _input(node, (f"{prefix}Strength",), 0) != 0 and (
            isinstance(colour, NodeSocket) or any(colour[:3])
        )

    return any(map(glows, _shaders(materials)))


def may_have_relief(materials: Iterable[Material]) -> bool:
    return any(
        socket.is_linked and socket.name in ("Normal", "Displacement")
        for material in materials
        for node in nodes_within(material.node_tree)
        if _is_shader(node) or node.type == "OUTPUT_MATERIAL"
        for socket in node.inputs
    )


def _is_shader(node: Any) -> bool:
    return bool(node.type.startswith("BSDF_") or node.type in ("EMISSION", "SUBSURFACE_SCATTERING"))


def _shaders(materials: Iterable[Material]) -> list[Any]:
    nodes = (node for material in materials for node in nodes_within(material.node_tree))
    return [node for node in nodes if _is_shader(node) and node.outputs[0].is_linked]


def _finish(node: Any) -> tuple[Any, Any, Any]:
    # A diffuse shader's Roughness is Oren and Nayar's, and it has no gloss at all.
    roughness = 1.0 if node.type == "BSDF_DIFFUSE" else _input(node, ("Roughness",), 1.0)
    alpha = _input(node, ("Alpha",), float(node.type != "BSDF_TRANSPARENT"))
    return alpha, roughness, _input(node, ("Metallic",), float(node.type in _METALS))


def _input(node: Any, names: tuple[str, ...], default: Any) -> Any:
    """What feeds the first of these inputs that the node has."""
    socket = next((node.inputs[name] for name in names if name in node.inputs), None)
    if socket is None:
        return default
    links = [link for link in socket.links if not link.is_muted]
    return links[0].from_socket if links else socket.default_value


def _rewire(tree: Any, channel: Channel) -> None:
    graph = Graph(tree)
    for node in list(tree.nodes):
        if _is_shader(node):
            light = graph.call("ShaderNodeEmission", channel(graph, node))
            for target in [link.to_socket for link in node.outputs[0].links]:
                tree.links.new(light, target)
        elif (group := getattr(node, "node_tree", None)) and any(
            map(_is_shader, nodes_within(group))
        ):
            node.node_tree = group.copy()
            _rewire(node.node_tree, channel)
