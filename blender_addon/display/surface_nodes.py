"""The tree that shows the stored surface of the present frame."""

from bpy.types import NodeTree

from ..storage.surfaces import STEP
from .clock import add_clock
from .graph import ModifierGraph


def build_surface_tree() -> NodeTree:
    graph = ModifierGraph("KVF Surface")
    material = graph.input("Material", "Material", "The material of the surface")
    clock = add_clock(graph)
    # The node sorts the children by name, which is the order of the frames.
    meshes = graph.call(
        "GeometryNodeCollectionInfo", graph.baked_input("Meshes", "Collection"), True, True
    )
    present = graph.compare("EQUAL", graph.call("GeometryNodeInputIndex"), clock.nearest)
    instance = graph.call("GeometryNodeSeparateGeometry", meshes, present, domain="INSTANCE")
    mesh = graph.call("GeometryNodeRealizeInstances", instance)

    # Meshes of different frames share no vertices, so between frames the nearest one drifts.
    step = graph.attribute(STEP, "FLOAT_VECTOR")
    drift = graph.vector("SCALE", step, graph.math("SUBTRACT", clock.time, clock.nearest))
    mesh = graph.node("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": drift}).outputs[0]
    mesh = graph.store(mesh, "velocity", "FLOAT_VECTOR", graph.vector("SCALE", step, clock.pace))
    return graph.finish(graph.discard(mesh, STEP), material)
