"""The nearest face of each slot to each point, with as few searches as will do.

Searches are most of what playback costs, and most slots are far from any one point. So one point
in each cell of a lattice, its scout, searches every slot. The others search only a slot that may be
as near to them as any, and elsewhere, where it has next to no weight, take their scout's face.
"""

from bpy.types import NodeSocket

from kvf_engine.charts.atlas import LEAST_REMOTENESS, SLOTS

from .chart_faces import SLOT, of_face
from .graph import GeometryGraph
from .groups import Sockets, grouped
from .matrices import within_triangle

NEAREST = "nearest {}"  # on the points: a face's index among all, for each slot
# In the least reach of a shell. Smaller, and there are more scouts; larger, and fewer are trusted.
_CELL = 1.0
# A slot counts as near up to this much remoteness past the nearest. With less, the edge of a blend
# is ragged; more costs searches.
_MARGIN = 0.15
_FAR = 1e30


@grouped("KVF Place on Face")
def place_on_face(graph: GeometryGraph, faces: NodeSocket, face: NodeSocket) -> Sockets:
    """Of the position: its barycentric Weights, and its Remoteness as `ChartFrame` has it."""
    to_local, to_offset, is_shell, core = (
        of_face(graph, faces, name, face) for name in ("to local", "to offset", "is shell", "core")
    )
    local = graph.carry(to_local, graph.position())
    weights = within_triangle(graph, local)["Weights"]
    foot = graph.vector("SCALE", graph.vector("MULTIPLY", weights, (1, 1, 0)), is_shell)
    offset = graph.vector("ABSOLUTE", graph.carry(to_offset, graph.vector("SUBTRACT", local, foot)))
    past_core = graph.vector("MAXIMUM", graph.vector("SUBTRACT", offset, core), (0, 0, 0))
    remoteness = graph.math("ADD", graph.vector("LENGTH", past_core), is_shell)
    return {"Weights": weights, "Remoteness": graph.math("MAXIMUM", remoteness, LEAST_REMOTENESS)}


@grouped("KVF Nearest Faces")
def with_nearest_faces(
    graph: GeometryGraph, points: NodeSocket, faces: NodeSocket, blend: NodeSocket
) -> Sockets:
    """Points with `NEAREST`, and whether each slot Is Used."""
    points, scouts, scout, apart = _scouted(graph, points, faces).values()
    searches = [_search(graph, faces, slot) for slot in range(SLOTS)]
    found: Sockets = {}
    for k, (face, is_used) in enumerate(map(dict.values, searches)):
        remoteness = place_on_face(graph, faces, face)["Remoteness"]
        found[f"Face {k}"] = face
        found[f"Remoteness {k}"] = graph.choose(is_used, remoteness, _FAR)
    scouts, found = graph.capture(scouts, found)
    least = graph.fold("MINIMUM", [found[f"Remoteness {k}"] for k in range(SLOTS)])
    near = graph.math("MULTIPLY_ADD", blend, _MARGIN, least)

    for k, (face, is_used) in enumerate(map(dict.values, searches)):
        # How far from its scout a point must be to have this slot near. A blob's hull cannot tell.
        scales = [of_face(graph, faces, name, found[f"Face {k}"]) for name in ("reach", "is shell")]
        excess = graph.math("MAXIMUM", graph.math("SUBTRACT", found[f"Remoteness {k}"], near), 0)
        slack = graph.sample(scouts, graph.fold("MULTIPLY", [excess, *scales]), scout)
        name = NEAREST.format(k)
        searched = graph.store(points, name, graph.sample(scouts, found[f"Face {k}"], scout))
        searched = graph.store(searched, name, face, where=graph.math("GREATER_THAN", apart, slack))
        points = graph.choose(is_used, searched, points)
    return {"Points": points} | {f"Is Used {k}": s["Is Used"] for k, s in enumerate(searches)}


@grouped("KVF Scouts")
def _scouted(graph: GeometryGraph, points: NodeSocket, faces: NodeSocket) -> Sockets:
    """The Scouts, and on the Points the index of each one's Scout and how far Apart they are."""
    inputs = faces, graph.attribute("is shell", "FLOAT"), graph.attribute("reach", "FLOAT")
    reach = graph.node("GeometryNodeAttributeStatistic", dict(enumerate(inputs))).outputs["Min"]
    cell = graph.vector("DIVIDE", graph.position(), graph.math("MULTIPLY", reach, _CELL))
    key = graph.call("FunctionNodeHashValue", graph.vector("FLOOR", cell), data_type="VECTOR")
    is_first = graph.compare("EQUAL", graph.accumulate(1, key, "INT")["Trailing"], 0)
    points, cells = graph.capture(points, {"Key": key, "Is Scout": is_first})
    earlier = graph.accumulate(cells["Is Scout"], 0, "INT")["Trailing"]
    number = graph.integer("MULTIPLY", earlier, cells["Is Scout"])
    scout = graph.accumulate(number, cells["Key"], "INT")["Total"]
    scouts = graph.keep(points, cells["Is Scout"])
    apart = graph.vector(
        "DISTANCE", graph.position(), graph.sample(scouts, graph.position(), scout)
    )
    points, fields = graph.capture(points, {"Scout": scout, "Apart": apart})
    return {"Points": points, "Scouts": scouts, **fields}


@grouped("KVF Search Slot")
def _search(graph: GeometryGraph, faces: NodeSocket, slot: int) -> Sockets:
    is_own = graph.compare("EQUAL", graph.attribute(SLOT, "INT"), slot)
    numbers = graph.call("GeometryNodePoints", graph.count(faces, "POINTCLOUD"))
    numbers, kept = graph.capture(numbers, {"Face": graph.index()})
    numbers = graph.keep(numbers, graph.sample(faces, is_own, graph.index()))
    count = graph.count(numbers, "POINTCLOUD")

    triangle = graph.call("GeometryNodeMeshCircle", 3, fill_type="NGON")
    triangles = graph.call("GeometryNodeDuplicateElements", triangle, True, count, domain="FACE")
    own, corner = (graph.integer(operation, graph.index(), 3) for operation in ("DIVIDE", "MODULO"))
    local = graph.combine(graph.compare("EQUAL", corner, 1), graph.compare("EQUAL", corner, 2))
    now = of_face(graph, faces, "now", graph.sample(numbers, kept["Face"], own))
    triangles = graph.call("GeometryNodeSetPosition", triangles, True, graph.carry(now, local))
    nearest = graph.call("GeometryNodeSampleNearest", triangles, domain="FACE")
    is_used = graph.compare("GREATER_THAN", count, 0)
    face = graph.choose(is_used, graph.sample(numbers, kept["Face"], nearest), 0)
    return {"Face": face, "Is Used": is_used}
