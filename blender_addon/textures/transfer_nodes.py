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

    def search(point: NodeSocket) -> Sockets:
        """Keys are far apart across a seam."""
        places = graph.attribute(PLACE, "FLOAT_VECTOR")
        inputs = {"Mesh": donor, "Value": places, "Sample Position": point}
        node = graph.node("GeometryNodeSampleNearestSurface", inputs, data_type="FLOAT_VECTOR")
        triangle = _triangle(graph, place := node.outputs[0])
        island = graph.sample(donor, graph.attribute(ISLAND, "INT"), triangle, "FACE")
        mapped = _at(graph, donor, uv, place)["Value"]
        key = graph.vector("MULTIPLY_ADD", island, (0, 0, 1000), mapped)
        return {"Place": place, "Triangle": triangle, "Key": key}

    def spoke(vector: NodeSocket) -> NodeSocket:
        return graph.on("CORNER", graph.vector("DISTANCE", vector, graph.on("FACE", vector)))

    # A face between two blobs has corners that rest far apart, and goes with the first of them.
    reach = graph.math("MULTIPLY", spoke(graph.position()), _JUMP)
    first = graph.sample(mesh, rest, graph.call("GeometryNodeCornersOfFace"), "CORNER")
    centre = search(graph.choose(graph.math("GREATER_THAN", spoke(rest), reach), first, rest))
    scale = graph.sample(donor, graph.attribute(UV_SCALE, "FLOAT"), centre["Triangle"], "FACE")
    a, b, c = _corners(graph, donor, graph.position(), centre["Triangle"])
    centre["To Triangle"] = graph.inverse(face_matrix(graph, a, b, c, a, False)["Matrix"])
    centre["Tolerance"] = graph.math("MULTIPLY", reach, scale)
    mesh, vertex = graph.capture(mesh, search(rest))
    mesh, face = graph.capture(mesh, centre, "FACE")

    jump = graph.vector("DISTANCE", vertex["Key"], face["Key"])
    weights = within_triangle(graph, graph.carry(face["To Triangle"], rest))["Weights"]
    held = graph.combine(*graph.separate(weights)[:2], face["Triangle"])
    place = graph.choose(graph.math("GREATER_THAN", jump, face["Tolerance"]), held, vertex["Place"])
    return {"Mesh": graph.store(mesh, PLACE, place, "CORNER"), "Triangle": face["Triangle"]}
