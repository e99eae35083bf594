"""The points of a mesh at which the charts are read, and which of them each corner heeds.

A corner heeds its vertex, except at a crease or on a large face. A vertex on a Boolean's rim is as
near to the cut's chart as to the rest's, and would ghost half of each face beside it. There a
corner heeds its face, which is read at the centres of its triangles: its own may lie in a hole.
"""

import math

from bpy.types import NodeSocket

from .graph import GeometryGraph
from .groups import Sockets, grouped

# Between a face's normal and its vertex's. Smaller, and seams on a coarse blob follow its faces.
_CREASE = math.radians(25)
# The root of a large face's area, in sizes of the bake. The same goes wrong if it is smaller.
_LARGE = 0.1


@grouped("KVF Probes")
def probes_of(graph: GeometryGraph, mesh: NodeSocket, size: NodeSocket) -> Sockets:
    """Probes has the Normal, Area and Owner fields; Probe is a field on the corners of Mesh."""
    normal, area = (
        graph.call("GeometryNodeInputNormal"),
        graph.call("GeometryNodeInputMeshFaceArea"),
    )
    face_normal = graph.on("FACE", normal)
    alignment = graph.vector("DOT_PRODUCT", graph.on("POINT", normal), face_normal)
    is_large = graph.math(
        "GREATER_THAN", graph.math("SQRT", area), graph.math("MULTIPLY", size, _LARGE)
    )
    is_apart = graph.logic("OR", graph.math("LESS_THAN", alignment, math.cos(_CREASE)), is_large)
    mesh, corners = graph.capture(mesh, {"Apart": is_apart}, "CORNER")
    is_read = graph.math(
        "GREATER_THAN", graph.on("CORNER", graph.math("ADD", corners["Apart"], 0)), 0
    )
    mesh, faces = graph.capture(mesh, {"Read": is_read, "Face": graph.index()}, "FACE")

    triangles = graph.call("GeometryNodeTriangulate", graph.keep(mesh, faces["Read"], "FACE"))
    triangles = graph.call(
        "GeometryNodeSortElements", triangles, True, 0, faces["Face"], domain="FACE"
    )
    vertex_count = graph.count(mesh, "MESH")
    count = graph.integer("ADD", vertex_count, graph.count(triangles, "MESH", "Face"))
    triangle = graph.integer("SUBTRACT", graph.index(), vertex_count)
    is_vertex = graph.compare("LESS_THAN", triangle, 0)

    def of_probe(on_vertex: NodeSocket, on_triangle: NodeSocket) -> NodeSocket:
        either = (
            graph.sample(mesh, on_vertex, graph.index()),
            graph.sample(triangles, on_triangle, triangle, "FACE"),
        )
        return graph.choose(is_vertex, *either)

    sides = graph.call("GeometryNodeInputMeshFaceNeighbors")
    share = graph.choose(faces["Read"], graph.integer("SUBTRACT", sides, 2), 0)
    earlier = graph.outputs("GeometryNodeAccumulateField", share, data_type="INT", domain="FACE")[1]
    of_face = graph.integer("ADD", vertex_count, earlier)
    return {
        "Mesh": mesh,
        "Probe": graph.choose(corners["Apart"], of_face, graph.call("GeometryNodeVertexOfCorner")),
        "Probes": graph.call(
            "GeometryNodePoints", count, of_probe(graph.position(), graph.position())
        ),
        "Normal": of_probe(normal, normal),
        "Area": graph.sample(triangles, area, triangle, "FACE"),
        "Owner": graph.choose(
            graph.logic("NOT", is_vertex),
            graph.sample(triangles, faces["Face"], triangle, "FACE"),
            -1,
        ),
    }


@grouped("KVF Face Mean")
def face_mean(
    graph: GeometryGraph, value: NodeSocket, area: NodeSocket, owner: NodeSocket
) -> Sockets:
    """On a vertex's probe the value as it is, and on a triangle's its mean over the face."""
    total, whole = (
        graph.outputs("GeometryNodeAccumulateField", term, owner)[2]
        for term in (graph.math("MULTIPLY", value, area), area)
    )
    return {
        "Mean": graph.choose(
            graph.math("GREATER_THAN", whole, 0), graph.math("DIVIDE", total, whole), value
        )
    }
