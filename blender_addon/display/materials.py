"""The materials that a bake starts with."""

from typing import Any

import bpy
from bpy.types import Material, NodeSocket

from .graph import Graph
from .particle_colours import COLOUR
from .shared import shared, version_in


def particle_material() -> Material:
    def build() -> Material:
        # Solid shading ignores the colours of points, so give it one that stands out.
        material, graph = new_material("KVF Particles", (1.0, 0.35, 0.05))
        shade(graph, graph.call("ShaderNodeAttribute", attribute_name=COLOUR))
        return material

    return shared(bpy.data.materials, "particles", build)


def surface_material() -> Material:
    def build() -> Material:
        material, graph = new_material("KVF Surface", (0.6, 0.6, 0.6))
        shade(graph, (0.12, 0.12, 0.13, 1.0))
        return material

    return shared(bpy.data.materials, "surface", build)


def is_plain(material: Material) -> bool:
    return version_in(material, "surface") is not None


def new_material(name: str, solid_colour: tuple[float, float, float]) -> tuple[Material, Graph]:
    material = bpy.data.materials.new(name)
    material.diffuse_color = (*solid_colour, 1.0)
    if material.node_tree is None:  # before Blender 5
        material.use_nodes = True
    assert material.node_tree is not None
    material.node_tree.nodes.clear()
    return material, Graph(material.node_tree)


def shade(graph: Graph, colour: NodeSocket | tuple[float, ...]) -> None:
    inputs: dict[str | int, Any] = {"Base Color": colour, "Roughness": 0.4}
    shader = graph.node("ShaderNodeBsdfPrincipled", inputs).outputs[0]
    graph.node("ShaderNodeOutputMaterial", {"Surface": shader})
    graph.arrange()
