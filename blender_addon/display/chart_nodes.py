"""What the stored atlas gives at any points: `ChartFrame.sample` as nodes, and between frames."""

from bpy.types import NodeSocket

from kvf_engine.charts.atlas import LEAST_OPACITY, OPACITY_POWER, SHARPNESS, SLOTS

from .chart_faces import living_faces, of_face
from .chart_search import NEAREST, place_on_face, with_nearest_faces
from .graph import GeometryGraph
from .groups import Sockets, grouped


@grouped("KVF Sample Charts")
def sample_charts(
    graph: GeometryGraph,
    points: NodeSocket,
    bake: NodeSocket,
    time: NodeSocket,
    normal: NodeSocket,
    blend: NodeSocket,
) -> Sockets:
    """The Points, and fields on them. Capture those together, or each repeats what they share."""
    faces = living_faces(graph, bake, time)["Faces"]
    points, *are_used = with_nearest_faces(graph, points, faces, blend).values()
    nearest = [graph.attribute(NEAREST.format(k), "INT") for k in range(SLOTS)]
    slots = [
        _read_slot(graph, faces, face, is_used, normal, blend)
        for face, is_used in zip(nearest, are_used, strict=True)
    ]
    has_any = graph.compare("GREATER_THAN", graph.count(faces, "POINTCLOUD"), 0)
    least = graph.fold("MINIMUM", [slot["Remoteness"] for slot in slots])
    sharpness = graph.math("DIVIDE", SHARPNESS, blend)
    weights = []
    for slot, is_used in zip(slots, are_used, strict=True):
        nearness = graph.math("POWER", graph.math("DIVIDE", least, slot["Remoteness"]), sharpness)
        weights.append(graph.choose(is_used, graph.math("MULTIPLY", slot["Opacity"], nearness), 0))
    weights[0] = graph.choose(has_any, weights[0], 1)
    total = graph.fold("ADD", weights)
    weights = [graph.math("DIVIDE", weight, total) for weight in weights]

    strongest, most = nearest[0], weights[0]
    for face, weight in zip(nearest[1:], weights[1:], strict=True):
        strongest = graph.choose(graph.math("GREATER_THAN", weight, most), face, strongest)
        most = graph.math("MAXIMUM", weight, most)
    fields = _read_material(graph, faces, strongest, has_any, time)
    fields["Step"] = graph.weighted_sum([slot["Step"] for slot in slots], weights)
    for k, (slot, weight) in enumerate(zip(slots, weights, strict=True)):
        fields |= {
            f"Chart {k}": slot["Chart"],
            f"Normal {k}": slot["Normal"],
            f"Weight {k}": weight,
        }
    return {"Points": points, **fields}


@grouped("KVF Read Slot")
def _read_slot(
    graph: GeometryGraph,
    faces: NodeSocket,
    face: NodeSocket,
    is_used: NodeSocket,
    normal: NodeSocket,
    blend: NodeSocket,
) -> Sockets:
    point = graph.position()
    weights, remoteness = place_on_face(graph, faces, face).values()
    to_chart, to_step, to_normal, opacities = (
        of_face(graph, faces, name, face)
        for name in ("to chart", "to step", "to normal", "opacities")
    )
    opacity = graph.vector("DOT_PRODUCT", weights, opacities)
    opacity = graph.math("POWER", opacity, graph.math("DIVIDE", OPACITY_POWER, blend))
    readings = {
        "Chart": (graph.carry(to_chart, point), point),
        "Step": (graph.carry(to_step, point), (0, 0, 0)),
        "Normal": (graph.vector("NORMALIZE", graph.turn(to_normal, normal)), normal),
        "Opacity": (graph.math("MAXIMUM", opacity, LEAST_OPACITY), 0),
        "Remoteness": (remoteness, 1e30),
    }
    # An empty slot costs nothing, since a switch works out only what it passes on.
    return {name: graph.choose(is_used, *either) for name, either in readings.items()}


@grouped("KVF Read Material")
def _read_material(
    graph: GeometryGraph, faces: NodeSocket, face: NodeSocket, has_any: NodeSocket, time: NodeSocket
) -> Sockets:
    """What the strongest chart alone tells. Age is in frames."""
    point, weights = graph.position(), place_on_face(graph, faces, face)["Weights"]
    birth, stretch = (
        graph.vector("DOT_PRODUCT", weights, of_face(graph, faces, name, face))
        for name in ("births", "stretches")
    )
    readings = {
        "Rest": (graph.carry(of_face(graph, faces, "to rest", face), point), point),
        "Age": (graph.math("MAXIMUM", graph.math("SUBTRACT", time, birth), 0), 0),
        "Stretch": (stretch, 1),
    }
    return {name: graph.choose(has_any, *either) for name, either in readings.items()}
