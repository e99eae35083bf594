"""The stored dye as nodes: each vertex shows the colour of the frame's nearest point."""

from bpy.types import NodeSocket

from ..storage.surfaces import DYE_LEVELS
from .chart_faces import column, span
from .graph import GeometryGraph
from .groups import Sockets, grouped

DYE = "dye"


@grouped("KVF Dye")
def with_dye(
    graph: GeometryGraph, mesh: NodeSocket, bake: NodeSocket, frame: NodeSocket
) -> Sockets:
    """A bake without dye costs nothing here, and gets no attribute."""
    start, count = span(graph, bake, "dye_starts", frame)
    positions = column(graph, bake, "dye_points", graph.integer("ADD", start, graph.index()))
    nearest = graph.call(
        "GeometryNodeSampleNearest", graph.call("GeometryNodePoints", count, positions)
    )
    packed = column(graph, bake, "dye_colours", graph.integer("ADD", start, nearest))
    channels = []
    for levels in DYE_LEVELS:
        root = graph.math("DIVIDE", graph.integer("MODULO", packed, levels), levels - 1)
        channels.append(graph.math("MULTIPLY", root, root))
        packed = graph.integer("DIVIDE", packed, levels)
    dyed = graph.store(mesh, DYE, graph.call("FunctionNodeCombineColor", *channels))
    return {"Mesh": graph.choose(count, dyed, mesh)}
