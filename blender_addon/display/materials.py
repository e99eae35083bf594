"""The materials that a bake starts with."""

from typing import Any

import bpy
from bpy.types import Material, NodeSocket

from ..storage.surfaces import REST_POSITION
from .graph import Graph
from .particle_nodes import COLOUR
from .shared import shared


def particle_material() -> Material:
    def build() -> Material:
        # Solid shading ignores the colours of points, so give it one that stands out.
        material, graph = _new_material("KVF Particles", (1.0, 0.35, 0.05))
        _shade(graph, graph.call("ShaderNodeAttribute", attribute_name=COLOUR))
        return material

    return shared(bpy.data.materials, "particles", build)


def surface_material() -> Material:
    def build() -> Material:
        material, graph = _new_material("KVF Surface", (0.6, 0.6, 0.6))
        _shade(graph, (0.12, 0.12, 0.13, 1.0))
        return material

    return shared(bpy.data.materials, "surface", build)


def checker_material(square: float) -> Material:
    """A new example of a sticky texture, with squares of the given side."""
    material, graph = _new_material("KVF Sticky Checker", (0.2, 0.45, 0.8))
    rest = graph.node("ShaderNodeAttribute", attribute_name=REST_POSITION).outputs["Vector"]
    light, dark = (0.85, 0.85, 0.8, 1.0), (0.02, 0.15, 0.5, 1.0)
    _shade(graph, graph.call("ShaderNodeTexChecker", rest, light, dark, 1 / square))
    return material


def _new_material(name: str, solid_colour: tuple[float, float, float]) -> tuple[Material, Graph]:
    material = bpy.data.materials.new(name)
    material.diffuse_color = (*solid_colour, 1.0)
    if material.node_tree is None:  # before Blender 5
        material.use_nodes = True
    assert material.node_tree is not None
    material.node_tree.nodes.clear()
    return material, Graph(material.node_tree)


def _shade(graph: Graph, colour: NodeSocket | tuple[float, ...]) -> None:
    inputs: dict[str | int, Any] = {"Base Color": colour, "Roughness": 0.4}
    shader = graph.node("ShaderNodeBsdfPrincipled", inputs).outputs[0]
    graph.node("ShaderNodeOutputMaterial", {"Surface": shader})
    graph.arrange()
