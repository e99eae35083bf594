"""Nodes that look up a rest mesh's UVs and colours at the surface's rest positions.

A corner takes the point that is nearest to its vertex. If a seam lies between that and the point of
its face's centre, it keeps to the centre's triangle, so that no face sweeps across the image.
"""

from typing import Any

from bpy.types import NodeSocket

from ..display.graph import GeometryGraph
from ..display.groups import Sockets, grouped
from ..display.matrices import face_matrix, within_triangle
from ..display.surface_nodes import REST_POSITION
from .rest_mesh import ISLAND, PLACE, UV_SCALE

# Two points are across a seam if they are this many times as far apart as they should be. Less
# would take a squeezed skin for a seam, and more would miss narrow seams.
_JUMP = 4


def with_layers(graph: GeometryGraph, mesh: NodeSocket, donor: NodeSocket, rest: Any) -> Sockets:
    """`donor` is the geometry of the mesh `rest`. Slot is a field of its material's index."""
    uv_maps = rest.uv_layers.keys()
    first_map = graph.attribute(uv_maps[0], "FLOAT_VECTOR") if uv_maps else graph.combine()
    mesh, triangle = _placed(graph, mesh, donor, first_map).values()
    place = graph.attribute(PLACE, "FLOAT_VECTOR")
    for name in uv_maps:
        uv = _at(graph, donor, graph.attribute(name, "FLOAT_VECTOR"), place)["Value"]
        mesh = graph.store(mesh, name, uv, "CORNER", data_type="FLOAT2")
    for name in rest.color_attributes.keys():  # noqa: SIM118
        colour = graph.attribute(name, "FLOAT_COLOR")
        alpha = graph.combine(graph.outputs("FunctionNodeSeparateColor", colour)[3])
        rgb, alpha = (_at(graph, donor, part, place)["Value"] for part in (colour, alpha))
        colour = graph.call(
            "FunctionNodeCombineColor", *graph.separate(rgb), graph.separate(alpha)[0]
        )
        mesh = graph.store(mesh, name, colour, "CORNER")
    slot = graph.sample(donor, graph.call("GeometryNodeInputMaterialIndex"), triangle, "FACE")
    return {"Mesh": graph.discard(mesh, PLACE), "Slot": slot}


def _triangle(graph: GeometryGraph, place: NodeSocket) -> NodeSocket:
    return graph.call("FunctionNodeFloatToInt", graph.separate(place)[2], rounding_mode="ROUND")


def _corners(
    graph: GeometryGraph, donor: NodeSocket, value: NodeSocket, triangle: NodeSocket
) -> list[NodeSocket]:
    indices = (graph.integer("MULTIPLY_ADD", triangle, 3, corner) for corner in range(3))
    return [graph.sample(donor, value, index, "CORNER") for index in indices]


@grouped("KVF Value at Place")
def _at(graph: GeometryGraph, donor: NodeSocket, value: NodeSocket, place: NodeSocket) -> Sockets:
    u, v, _ = graph.separate(place)
    weights = [graph.math("SUBTRACT", graph.math("SUBTRACT", 1, u), v), u, v]
    return {
        "Value": graph.weighted_sum(_corners(graph, donor, value, _triangle(graph, place)), weights)
    }


@grouped("KVF Find Places")
def _placed(graph: GeometryGraph, mesh: NodeSocket, donor: NodeSocket, uv: NodeSocket) -> Sockets:
    """Stores the place on the donor of each corner."""
    rest = graph.attribute(REST_POSITION, "FLOAT_VECTOR")

    def search(mesh: NodeSocket, point: NodeSocket, domain: str) -> tuple[NodeSocket, Sockets]:
        inputs = {
            "Mesh": donor,
            "Value": graph.attribute(PLACE, "FLOAT_VECTOR"),
            "Sample Position": point,
        }
        place = graph.node(
            "GeometryNodeSampleNearestSurface", inputs, data_type="FLOAT_VECTOR"
        ).outputs[0]
        triangle = _triangle(graph, place)
        found = {"Place": place, "Triangle": triangle, "UV": _at(graph, donor, uv, place)["Value"]}
        for name, data_type in ((ISLAND, "INT"), (UV_SCALE, "FLOAT")):
            found[name] = graph.sample(donor, graph.attribute(name, data_type), triangle, "FACE")
        return graph.capture(mesh, found, domain)

    def spoke(vector: NodeSocket) -> NodeSocket:
        return graph.on("CORNER", graph.vector("DISTANCE", vector, graph.on("FACE", vector)))

    # A face between two blobs has corners that rest far apart, and goes with the first of them.
    reach = graph.math("MULTIPLY", spoke(graph.position()), _JUMP)
    first = graph.sample(mesh, rest, graph.call("GeometryNodeCornersOfFace"), "CORNER")
    mesh, vertex = search(mesh, rest, "POINT")
    mesh, face = search(
        mesh, graph.choose(graph.math("GREATER_THAN", spoke(rest), reach), first, rest), "FACE"
    )

    jump = graph.vector("DISTANCE", vertex["UV"], face["UV"])
    strays = graph.logic(
        "OR",
        graph.compare("NOT_EQUAL", vertex[ISLAND], face[ISLAND]),
        graph.math("GREATER_THAN", jump, graph.math("MULTIPLY", reach, face[UV_SCALE])),
    )
    a, b, c = _corners(graph, donor, graph.position(), face["Triangle"])
    to_triangle = graph.inverse(face_matrix(graph, a, b, c, a, False)["Matrix"])
    u, v, _ = graph.separate(within_triangle(graph, graph.carry(to_triangle, rest))["Weights"])
    mesh = graph.store(mesh, PLACE, vertex["Place"], "CORNER")
    mesh = graph.store(mesh, PLACE, graph.combine(u, v, face["Triangle"]), "CORNER", where=strays)
    return {"Mesh": mesh, "Triangle": face["Triangle"]}
