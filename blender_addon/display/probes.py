"""The points of a mesh at which the charts are read, and which of them each corner heeds.

A corner heeds its vertex, except at a crease or on a large face. A vertex on a Boolean's rim is as
near to the cut's chart as to the rest's, and would ghost half of each face beside it. There a
corner heeds its face, which is read at the centres of its triangles: its own may lie in a hole.
"""

import math
from typing import Any

from bpy.types import NodeSocket

from .graph import GeometryGraph
from .groups import Sockets, grouped

# Between a face's normal and its vertex's. Smaller, and seams on a coarse blob follow its faces.
_CREASE = math.radians(25)
# The root of a large face's area, in sizes of the bake. The same goes wrong if it is smaller.
_LARGE = 0.1


@grouped("KVF Creases")
def _creases(graph: GeometryGraph, mesh: NodeSocket, size: NodeSocket) -> Sockets:
    """Which corners heed their face, which faces are therefore read, and the faces' numbers."""
    normal = graph.call("GeometryNodeInputNormal")
    alignment = graph.vector("DOT_PRODUCT", graph.on("POINT", normal), graph.on("FACE", normal))
    side = graph.math("SQRT", graph.call("GeometryNodeInputMeshFaceArea"))
    is_large = graph.math("GREATER_THAN", side, graph.math("MULTIPLY", size, _LARGE))
    is_creased = graph.math("LESS_THAN", alignment, math.cos(_CREASE))
    heeds_face = graph.math("MAXIMUM", is_creased, is_large)
    mesh, corners = graph.capture(mesh, {"Heeds Face": heeds_face}, "CORNER")
    is_read = graph.math("GREATER_THAN", corners["Heeds Face"], 0)
    mesh, faces = graph.capture(mesh, {"Is Read": is_read, "Face": graph.index()}, "FACE")
    return {"Mesh": mesh, **corners, **faces}


@grouped("KVF Probes")
def probes_of(graph: GeometryGraph, mesh: NodeSocket, size: NodeSocket) -> Sockets:
    """Probes are the vertices and then the triangles, with the fields Normal, Area and Face.

    Probe is a field on the corners of Mesh.
    """
    mesh, heeds_face, is_read, face = _creases(graph, mesh, size).values()
    triangles = graph.call("GeometryNodeTriangulate", graph.keep(mesh, is_read, "FACE"))
    triangles = graph.call("GeometryNodeSortElements", triangles, True, 0, face, domain="FACE")
    vertex_count = graph.count(mesh, "MESH")
    count = graph.integer("ADD", vertex_count, graph.count(triangles, "MESH", "Face"))
    triangle = graph.integer("SUBTRACT", graph.index(), vertex_count)
    is_triangle = graph.compare("GREATER_EQUAL", triangle, 0)

    def of_triangle(field: NodeSocket, otherwise: Any) -> NodeSocket:
        value = graph.sample(triangles, field, triangle, "FACE")
        return graph.choose(is_triangle, value, otherwise)

    position, normal = (
        of_triangle(field, graph.sample(mesh, field, graph.index()))
        for field in (graph.position(), graph.call("GeometryNodeInputNormal"))
    )
    sides = graph.call("GeometryNodeInputMeshFaceNeighbors")
    share = graph.choose(is_read, graph.integer("SUBTRACT", sides, 2), 0)
    earlier = graph.accumulate(share, 0, "INT", "FACE")["Trailing"]
    first_triangle = graph.integer("ADD", vertex_count, earlier)
    return {
        "Mesh": mesh,
        "Probe": graph.choose(heeds_face, first_triangle, graph.call("GeometryNodeVertexOfCorner")),
        "Probes": graph.call("GeometryNodePoints", count, position),
        "Normal": normal,
        "Area": of_triangle(graph.call("GeometryNodeInputMeshFaceArea"), 0),
        "Face": of_triangle(face, -1),
    }


def face_means(
    graph: GeometryGraph, weights: list[NodeSocket], area: NodeSocket, face: NodeSocket
) -> list[NodeSocket]:
    """On a vertex's probe four weights as they are, and on a triangle's their means on the face."""
    # Sums by group are slow, and one of vectors costs no more than one of numbers.
    totals, others = (
        graph.accumulate(graph.vector("SCALE", terms, area), face, "FLOAT_VECTOR")["Total"]
        for terms in (graph.combine(*weights[:3]), graph.combine(weights[3], 1))
    )
    last, whole, _ = graph.separate(others)
    return [
        graph.choose(whole, graph.math("DIVIDE", total, whole), weight)
        for total, weight in zip([*graph.separate(totals), last], weights, strict=True)
    ]
