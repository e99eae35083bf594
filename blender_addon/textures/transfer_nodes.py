"""Nodes that look up a rest mesh's UVs and colours at the surface's rest positions.

A corner takes the point that is nearest to its vertex. If a seam lies between that and the point of
its face's centre, it keeps to the centre's triangle, so that no face sweeps across the image.
Few faces are near a seam, and only those are worked out corner by corner.
"""

from typing import Any

from bpy.types import NodeSocket

from ..display.graph import GeometryGraph
from ..display.groups import Sockets, grouped
from ..display.matrices import face_axes, matrix_of, within_triangle
from ..display.surface_nodes import REST_POSITION
from .rest_mesh import ISLAND, PLACE, UV_SCALE

# Two points are across a seam if they are this many times as far apart as they should be. Less
# would take a squeezed skin for a seam, and more would miss narrow seams.
_JUMP = 4


def with_layers(graph: GeometryGraph, mesh: NodeSocket, donor: NodeSocket, rest: Any) -> Sockets:
    """`donor` is the geometry of the mesh `rest`. Slot is a field of its material's index."""
    uv_maps = rest.uv_layers.keys()
    first_map = graph.attribute(uv_maps[0], "FLOAT_VECTOR") if uv_maps else graph.combine()
    mesh, place, corner_place, is_near_seam, slot = _placed(graph, mesh, donor, first_map).values()
    layers = dict.fromkeys(uv_maps, "FLOAT2") | dict.fromkeys(
        rest.color_attributes.keys(), "FLOAT_COLOR"
    )
    for name, data_type in layers.items():
        look_up = _uv_at if data_type == "FLOAT2" else _colour_at
        of_vertex, of_corner = (look_up(graph, donor, name, at) for at in (place, corner_place))
        mesh = graph.store(mesh, name, graph.on("POINT", of_vertex), "CORNER", data_type)
        mesh = graph.store(mesh, name, of_corner, "CORNER", data_type, where=is_near_seam)
    return {"Mesh": mesh, "Slot": slot}


def _uv_at(graph: GeometryGraph, donor: NodeSocket, name: str, place: NodeSocket) -> NodeSocket:
    return _at(graph, donor, graph.attribute(name, "FLOAT_VECTOR"), place)["Value"]


def _colour_at(graph: GeometryGraph, donor: NodeSocket, name: str, place: NodeSocket) -> NodeSocket:
    colour = graph.attribute(name, "FLOAT_COLOR")
    alpha = graph.combine(graph.outputs("FunctionNodeSeparateColor", colour)[3])
    rgb, alpha = (_at(graph, donor, part, place)["Value"] for part in (colour, alpha))
    return graph.call("FunctionNodeCombineColor", *graph.separate(rgb), graph.separate(alpha)[0])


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


@grouped("KVF Search Rest Mesh")
def _search(graph: GeometryGraph, donor: NodeSocket, point: NodeSocket) -> Sockets:
    places = graph.attribute(PLACE, "FLOAT_VECTOR")
    inputs = {"Mesh": donor, "Value": places, "Sample Position": point}
    node = graph.node("GeometryNodeSampleNearestSurface", inputs, data_type="FLOAT_VECTOR")
    return {"Place": node.outputs[0]}


@grouped("KVF Describe Place")
def _described(
    graph: GeometryGraph, donor: NodeSocket, uv: NodeSocket, place: NodeSocket
) -> Sockets:
    """Keys are far apart across a seam, and else by about Scale times the distance."""
    island, scale, slot = (
        graph.sample(donor, field, _triangle(graph, place), "FACE")
        for field in (
            graph.attribute(ISLAND, "INT"),
            graph.attribute(UV_SCALE, "FLOAT"),
            graph.call("GeometryNodeInputMaterialIndex"),
        )
    )
    key = graph.vector("MULTIPLY_ADD", island, (0, 0, 1000), _at(graph, donor, uv, place)["Value"])
    return {"Key": key, "Scale": scale, "Slot": slot}


@grouped("KVF Seam Faces")
def _is_near_seam(
    graph: GeometryGraph, key: NodeSocket, scale: NodeSocket, slot: NodeSocket
) -> Sockets:
    """For a face, from fields on the vertices. A change of material counts as a seam."""
    *ends, start, end = graph.outputs("GeometryNodeInputMeshEdgeVertices")
    keys, scales, slots = ([graph.at(field, at) for at in ends] for field in (key, scale, slot))
    usual = graph.math(
        "MULTIPLY", graph.vector("DISTANCE", start, end), graph.fold("MINIMUM", scales)
    )
    allowed = graph.math("MULTIPLY", usual, _JUMP / 2)
    jumps = graph.math("GREATER_THAN", graph.vector("DISTANCE", *keys), allowed)
    crosses = graph.on("EDGE", graph.math("ADD", jumps, graph.compare("NOT_EQUAL", *slots)))
    return {"Is Near": graph.math("GREATER_THAN", crosses, 0)}


@grouped("KVF Find Places")
def _placed(graph: GeometryGraph, mesh: NodeSocket, donor: NodeSocket, uv: NodeSocket) -> Sockets:
    """The places on the donor of the vertices, and of the corners that are near a seam."""
    rest = graph.attribute(REST_POSITION, "FLOAT_VECTOR")
    place = _search(graph, donor, rest)["Place"]
    mesh, vertex = graph.capture(mesh, {"Place": place, **_described(graph, donor, uv, place)})
    is_near = _is_near_seam(graph, vertex["Key"], vertex["Scale"], vertex["Slot"])
    mesh, faces = graph.capture(mesh, is_near, "FACE")
    seams = graph.keep(mesh, faces["Is Near"], "FACE")

    def spoke(vector: NodeSocket) -> NodeSocket:
        return graph.on("CORNER", graph.vector("DISTANCE", vector, graph.on("FACE", vector)))

    # A face between two blobs has corners that rest far apart, and goes with the first of them.
    reach = graph.math("MULTIPLY", spoke(graph.position()), _JUMP)
    first = graph.at(rest, graph.call("GeometryNodeCornersOfFace"), "CORNER")
    middle = graph.choose(graph.math("GREATER_THAN", spoke(rest), reach), first, rest)
    place = _search(graph, donor, middle)["Place"]
    centre = {"Triangle": _triangle(graph, place), **_described(graph, donor, uv, place)}
    centre["Tolerance"] = graph.math("MULTIPLY", reach, centre.pop("Scale"))
    seams, centre = graph.capture(seams, centre, "FACE")

    a, b, c = _corners(graph, donor, graph.position(), centre["Triangle"])
    from_triangle = matrix_of(graph, *face_axes(graph, a, b, c, a, False).values())["Matrix"]
    weights = within_triangle(graph, graph.carry(graph.inverse(from_triangle), rest))["Weights"]
    held = graph.combine(*graph.separate(weights)[:2], centre["Triangle"])
    jump = graph.vector("DISTANCE", vertex["Key"], centre["Key"])
    own = graph.choose(graph.math("GREATER_THAN", jump, centre["Tolerance"]), held, vertex["Place"])

    def of_seams(field: NodeSocket, domain: str) -> NodeSocket:
        earlier = graph.accumulate(faces["Is Near"], 0, "INT", domain)["Trailing"]
        return graph.sample(seams, field, earlier, domain)

    slot = graph.choose(faces["Is Near"], of_seams(centre["Slot"], "FACE"), vertex["Slot"])
    return {
        "Mesh": mesh,
        "Place": vertex["Place"],
        "Corner Place": of_seams(own, "CORNER"),
        "Is Near Seam": faces["Is Near"],
        "Slot": slot,
    }
