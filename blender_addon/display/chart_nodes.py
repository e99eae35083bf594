"""What the stored atlas gives at any points: `ChartFrame.sample` as nodes, and between frames."""

from bpy.types import NodeSocket

from kvf_engine.charts.atlas import LEAST_OPACITY, LEAST_REMOTENESS, OPACITY_POWER, SHARPNESS, SLOTS

from .chart_faces import MAPS, SLOT, living_faces
from .graph import GeometryGraph
from .groups import Sockets, grouped
from .matrices import within_triangle


@grouped("KVF Sample Charts")
def sample_charts(
    graph: GeometryGraph,
    bake: NodeSocket,
    face_count: NodeSocket,
    time: NodeSocket,
    normal: NodeSocket,
) -> Sockets:
    """Fields of the position. Capture them together, or each repeats the searches."""
    faces = living_faces(graph, bake, face_count, time)["Faces"]
    slots = [_read_slot(graph, faces, slot, normal) for slot in range(SLOTS)]
    nearest = graph.fold("MINIMUM", [slot["Remoteness"] for slot in slots])
    weights = []
    for slot in slots:
        nearness = graph.math("POWER", graph.math("DIVIDE", nearest, slot["Remoteness"]), SHARPNESS)
        weights.append(graph.math("MULTIPLY", slot["Opacity"], nearness))
    has_none = graph.compare("EQUAL", graph.count(faces, "POINTCLOUD"), 0)
    weights[0] = graph.math("ADD", weights[0], has_none)
    total = graph.fold("ADD", weights)
    weights = [graph.math("DIVIDE", weight, total) for weight in weights]

    rest, most = slots[0]["Rest"], weights[0]
    for slot, weight in zip(slots[1:], weights[1:], strict=True):
        rest = graph.choose(graph.math("GREATER_THAN", weight, most), slot["Rest"], rest)
        most = graph.math("MAXIMUM", weight, most)
    fields = {"Rest": rest, "Step": graph.weighted_sum([slot["Step"] for slot in slots], weights)}
    for k, (slot, weight) in enumerate(zip(slots, weights, strict=True)):
        fields |= {
            f"Chart {k}": slot["Chart"],
            f"Normal {k}": slot["Normal"],
            f"Weight {k}": weight,
        }
    return fields


@grouped("KVF Nearest Face")
def _nearest_face(graph: GeometryGraph, faces: NodeSocket, to_space: NodeSocket) -> Sockets:
    triangle = graph.call("GeometryNodeMeshCircle", 3, fill_type="NGON")
    count = graph.count(faces, "POINTCLOUD")
    triangles = graph.call("GeometryNodeDuplicateElements", triangle, True, count, domain="FACE")
    face, corner = (
        graph.integer(operation, graph.index(), 3) for operation in ("DIVIDE", "MODULO")
    )
    local = graph.combine(graph.compare("EQUAL", corner, 1), graph.compare("EQUAL", corner, 2))
    position = graph.carry(graph.sample(faces, to_space, face), local)
    triangles = graph.call("GeometryNodeSetPosition", triangles, True, position)
    return {"Face": graph.call("GeometryNodeSampleNearest", triangles, domain="FACE")}


@grouped("KVF Read Slot")
def _read_slot(
    graph: GeometryGraph,
    faces: NodeSocket,
    slot: int,
    normal: NodeSocket,
) -> Sockets:
    faces = graph.keep(faces, graph.compare("EQUAL", graph.attribute(SLOT, "INT"), slot))
    is_used = graph.compare("GREATER_THAN", graph.count(faces, "POINTCLOUD"), 0)
    maps = {name: graph.attribute(name, data_type) for name, data_type in MAPS.items()}
    nearest = _nearest_face(graph, faces, maps["now"])["Face"]
    face = {name: graph.sample(faces, field, nearest) for name, field in maps.items()}
    point = graph.position()
    local = graph.carry(face["from space"], point)

    weights = within_triangle(graph, local)["Weights"]
    opacity = graph.vector("DOT_PRODUCT", weights, face["opacities"])
    foot = graph.carry(face["now"], graph.vector("MULTIPLY", weights, (1, 1, 0)))
    gap = graph.vector("DISTANCE", point, foot)
    radial = graph.vector("ABSOLUTE", graph.carry(face["radial"], local))
    past_core = graph.vector("MAXIMUM", graph.vector("SUBTRACT", radial, face["core"]), (0, 0, 0))
    remoteness = graph.choose(
        face["is blob"],
        graph.vector("LENGTH", past_core),
        graph.math("ADD", graph.math("DIVIDE", gap, face["reach"]), 1),
    )
    way = graph.vector("SUBTRACT", *(graph.carry(face[end], local) for end in ("after", "before")))
    readings = {
        "Chart": (graph.carry(face["coordinates"], local), point),
        "Rest": (graph.carry(face["rest"], local), point),
        "Step": (graph.vector("DIVIDE", way, face["apart"]), (0, 0, 0)),
        "Normal": (graph.vector("NORMALIZE", graph.turn(face["for normals"], normal)), normal),
        "Opacity": (
            graph.math("MAXIMUM", graph.math("POWER", opacity, OPACITY_POWER), LEAST_OPACITY),
            0,
        ),
        "Remoteness": (graph.math("MAXIMUM", remoteness, LEAST_REMOTENESS), 1e30),
    }
    # An empty slot costs nothing, since a switch works out only what it passes on.
    return {name: graph.choose(is_used, *either) for name, either in readings.items()}
