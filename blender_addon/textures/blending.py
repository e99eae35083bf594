"""Shader groups that blend what a texture gives on each chart. Coordinates are never blended."""

from collections.abc import Callable
from itertools import combinations

import bpy
from bpy.types import NodeSocket, NodeTree

from kvf_engine.charts.atlas import SLOTS

from ..display.graph import Graph
from ..display.groups import Interface, Sockets
from ..display.shared import shared
from ..display.surface_nodes import CHART, NORMAL, WEIGHT

# Lower, and a checker fades to grey where charts meet; higher, and a renewal pops.
SHARPENING = 3.0


def _shader_group(name: str, build: Callable[[Graph, Interface], Sockets]) -> NodeTree:
    def new() -> NodeTree:
        graph = Graph(tree := bpy.data.node_groups.new(name, "ShaderNodeTree"))
        interface = Interface(graph)
        interface.finish(build(graph, interface))
        graph.arrange()
        return tree

    return shared(bpy.data.node_groups, name, new)


def _read(graph: Graph, pattern: str, output: int) -> list[NodeSocket]:
    names = map(pattern.format, range(SLOTS))
    return [graph.outputs("ShaderNodeAttribute", attribute_name=name)[output] for name in names]


def charts_group() -> NodeTree:
    """Each chart's coordinates, and the normal that the surface has in them."""

    def build(graph: Graph, _: Interface) -> Sockets:
        return {
            f"{label} {slot}": socket
            for label, pattern in (("Vector", CHART), ("Normal", NORMAL))
            for slot, socket in enumerate(_read(graph, pattern, 1))
        }

    return _shader_group("KVF Charts", build)


def _weights(graph: Graph, interface: Interface) -> list[NodeSocket]:
    sharpness = interface.input(
        "Sharpness", "Float", "Narrows the blend", default_value=SHARPENING, min_value=1.0
    )
    weights = [graph.math("POWER", weight, sharpness) for weight in _read(graph, WEIGHT, 2)]
    total = graph.fold("ADD", weights)
    return [graph.math("DIVIDE", weight, total) for weight in weights]


def colour_blend(has_places: bool = False) -> NodeTree:
    """With Heitz and Neyret's variance-preserving blend, for textures that are like noise.

    If it `has_places`, inputs after the colours say where the texture was looked up for each.
    """

    def build(graph: Graph, interface: Interface) -> Sockets:
        colours = [interface.input(f"Color {slot}", "Color") for slot in range(SLOTS)]
        places = (
            _read(graph, CHART, 1)
            if not has_places
            else [interface.input(f"Place {slot}", "Vector") for slot in range(SLOTS)]
        )
        weights = _weights(graph, interface)
        contrast = interface.input(
            "Contrast",
            "Float",
            "1 restores what blending takes from a noise. Leave it at 0 for a pattern or an image",
            subtype="FACTOR",
            min_value=0.0,
            max_value=1.0,
        )
        mean = interface.input("Mean", "Color", "Of the texture", default_value=(0.5, 0.5, 0.5, 1))
        grain = interface.input(
            "Grain",
            "Float",
            "Charts that agree to this distance lose no contrast",
            default_value=0.1,
        )
        # Charts that have not moved apart give the same values, and their blend is no flatter.
        terms = [graph.math("MULTIPLY", weight, weight) for weight in weights]
        for (a, at), (b, bt) in combinations(zip(weights, places, strict=True), 2):
            apart = graph.math("DIVIDE", graph.vector("DISTANCE", at, bt), grain)
            twice_correlation = graph.call("ShaderNodeMapRange", apart, 0, 1, 2, 0)
            terms.append(graph.fold("MULTIPLY", [a, b, twice_correlation]))
        gain = graph.math("POWER", graph.fold("ADD", terms), graph.math("MULTIPLY", contrast, -0.5))
        deviation = graph.vector("SUBTRACT", graph.weighted_sum(colours, weights), mean)
        return {"Color": graph.vector("MULTIPLY_ADD", deviation, gain, mean)}

    return _shader_group("KVF Blend Noise" if has_places else "KVF Blend", build)


def shader_blend() -> NodeTree:
    def build(graph: Graph, interface: Interface) -> Sockets:
        mixed, *others = (interface.input(f"Shader {slot}", "Shader") for slot in range(SLOTS))
        total, *weights = _weights(graph, interface)
        for shader, weight in zip(others, weights, strict=True):
            total = graph.math("ADD", total, weight)
            mixed = graph.call(
                "ShaderNodeMixShader", graph.math("DIVIDE", weight, total), mixed, shader
            )
        return {"Shader": mixed}

    return _shader_group("KVF Blend Shaders", build)


def box_group() -> NodeTree:
    """Blender's box projection, but by the normal that it is given, and not the present one."""

    def build(graph: Graph, interface: Interface) -> Sockets:
        x, y, z = graph.separate(interface.input("Vector", "Vector", hide_value=True))
        normal = interface.input("Normal", "Vector", hide_value=True)
        blend = interface.input("Blend", "Float", subtype="FACTOR", min_value=0.0, max_value=1.0)
        sides: Sockets = {}
        weights, facing = [], graph.separate(graph.vector("ABSOLUTE", normal))
        for axis, (part, sign, u, v) in enumerate(
            zip(graph.separate(normal), (1, -1, -1), (y, x, y), (z, z, x), strict=True)
        ):
            # From behind, u is 1 − u, so that no side is mirrored.
            behind = graph.math("LESS_THAN", graph.math("MULTIPLY", part, sign), 0)
            mirrored = graph.math("MULTIPLY_ADD", behind, graph.math("MULTIPLY_ADD", u, -2, 1), u)
            sides["XYZ"[axis]] = graph.combine(mirrored, v)
            rival = graph.math("MAXIMUM", facing[axis - 1], facing[axis - 2])
            share = graph.math("DIVIDE", facing[axis], graph.math("ADD", facing[axis], rival))
            lead = graph.math(
                "DIVIDE", graph.math("SUBTRACT", share, 0.5), graph.math("MAXIMUM", blend, 1e-4)
            )
            weights.append(graph.call("ShaderNodeMath", lead, 0.5, operation="ADD", use_clamp=True))
        total = graph.fold("ADD", weights)
        return sides | {"Weights": graph.vector("DIVIDE", graph.combine(*weights), total)}

    return _shader_group("KVF Box", build)
