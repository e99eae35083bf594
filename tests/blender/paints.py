"""Materials that glow, so that a render shows their colours exactly."""

import bpy
import numpy as np

from blender_addon.display.graph import Graph


def glowing(colour_of, target=None):
    material = bpy.data.materials.new("Paint")
    if material.node_tree is None:  # before Blender 5
        material.use_nodes = True
    graph = Graph(material.node_tree)
    shader = colour_of(graph)
    if shader.type != "SHADER":
        shader = graph.call("ShaderNodeEmission", shader)
    graph.connect(material.node_tree.nodes["Material Output"], {0: shader})
    if target:
        target.data.materials.append(material)
    return material


def grid_image():
    """Red is u and green is v."""
    image = bpy.data.images.new("Grid", 64, 64, float_buffer=True)
    v, u = (np.indices((64, 64)) + 0.5) / 64
    image.pixels = np.stack([u, v, 0 * u, 1 + 0 * u], axis=-1).ravel()
    return image


def coordinates(graph, name, **options):
    return graph.node("ShaderNodeTexCoord", **options).outputs[name]
