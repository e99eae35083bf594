"""The stored atlas as nodes: the faces that live at a time, each with its affine maps."""

from bpy.types import NodeSocket

from ..storage.surfaces import ATTRIBUTES, COLUMNS
from .clock import between
from .graph import GeometryGraph
from .groups import Sockets, grouped
from .matrices import face_matrix

_FACE, SLOT = "face", "slot"
_MAPPED = ("coordinates", "rest", "radial")
# Of each face. A matrix maps from the face's own coordinates, unless its name says otherwise.
MAPS = {
    **dict.fromkeys((*_MAPPED, "now", "before", "after", "from space", "for normals"), "FLOAT4X4"),
    **{"apart": "INT", "opacities": "FLOAT_VECTOR"},
    **{"is blob": "BOOLEAN", "core": "FLOAT_VECTOR", "reach": "FLOAT"},
}


def column(graph: GeometryGraph, bake: NodeSocket, name: str, index: NodeSocket) -> NodeSocket:
    """An entry of one of the stored `COLUMNS`."""
    row = _row(graph, bake, list(COLUMNS).index(name), index)["Row"]
    values = graph.attribute(ATTRIBUTES[COLUMNS[name]], COLUMNS[name].replace("INT8", "INT"))
    return graph.sample(bake, values, row)


@grouped("KVF Row")
def _row(graph: GeometryGraph, bake: NodeSocket, number: int, index: NodeSocket) -> Sockets:
    start = graph.sample(bake, graph.attribute(ATTRIBUTES["INT"], "INT"), number)
    return {"Row": graph.integer("ADD", start, index)}


@grouped("KVF Living Faces")
def living_faces(
    graph: GeometryGraph, bake: NodeSocket, count: NodeSocket, time: NodeSocket
) -> Sockets:
    """A point for each face that is shown on the nearest frame, with its `SLOT` and its `MAPS`."""
    frame = graph.call("FunctionNodeFloatToInt", time, rounding_mode="ROUND")
    faces = graph.store(graph.call("GeometryNodePoints", count), _FACE, graph.index())
    first, end = (column(graph, bake, name, graph.index()) for name in ("first", "end"))
    faces = graph.keep(faces, graph.within(first, frame, end))
    bases = (_vertex(graph, bake, corner)["Base"] for corner in range(3))
    a, b, c = (column(graph, bake, "slots", graph.integer("ADD", base, frame)) for base in bases)
    slot = graph.integer("MINIMUM", graph.integer("MINIMUM", a, b), c)
    faces = graph.store(faces, SLOT, slot)
    faces = graph.keep(faces, graph.compare("GREATER_EQUAL", graph.attribute(SLOT, "INT"), 0))
    faces, maps = graph.capture(faces, _maps(graph, bake, time))
    for name in MAPS:
        faces = graph.store(faces, name, maps[name])
    return {"Faces": faces}


@grouped("KVF Chart Vertex")
def _vertex(graph: GeometryGraph, bake: NodeSocket, corner: int) -> Sockets:
    index = graph.integer("MULTIPLY_ADD", graph.attribute(_FACE, "INT"), 4, corner)
    vertex = column(graph, bake, "corners", index)
    return {"Vertex": vertex, "Base": column(graph, bake, "bases", vertex)}


@grouped("KVF Life")
def _life(graph: GeometryGraph, time: NodeSocket, first: NodeSocket, end: NodeSocket) -> Sockets:
    """Frames of a life, at a time that is at most half a frame outside it.

    The time is at Fraction of the way from Early to Late; outside the life that extrapolates.
    Before and After, which are Apart frames apart, give a central difference at the nearest frame,
    or a one-sided one at either end.
    """
    last = graph.integer("SUBTRACT", end, 1)
    floor = graph.call("FunctionNodeFloatToInt", time, rounding_mode="FLOOR")
    nearest = graph.call("FunctionNodeFloatToInt", time, rounding_mode="ROUND")
    early = graph.integer("MINIMUM", floor, graph.integer("SUBTRACT", last, 1))
    early = graph.integer("MAXIMUM", early, first)
    before = graph.integer("MAXIMUM", graph.integer("SUBTRACT", nearest, 1), first)
    after = graph.integer("MINIMUM", graph.integer("ADD", nearest, 1), last)
    return {
        "Early": early,
        "Late": graph.integer("MINIMUM", graph.integer("ADD", early, 1), last),
        "Fraction": graph.math("SUBTRACT", time, early),
        "Before": before,
        "After": after,
        "Apart": graph.integer("SUBTRACT", after, before),
    }


@grouped("KVF Chart Corner")
def _corner(graph: GeometryGraph, bake: NodeSocket, corner: int, time: NodeSocket) -> Sockets:
    """All that is stored of one corner of each face."""
    vertex, base = _vertex(graph, bake, corner).values()
    face = graph.attribute(_FACE, "INT")
    frames = _life(graph, time, *(column(graph, bake, name, face) for name in ("first", "end")))

    def at(name: str, frame: str) -> NodeSocket:
        return column(graph, bake, name, graph.integer("ADD", base, frames[frame]))

    def now(name: str) -> NodeSocket:
        return between(graph, frames["Fraction"], at(name, "Early"), at(name, "Late"))

    return {
        **{name: column(graph, bake, name, vertex) for name in (*_MAPPED, "cores", "reaches")},
        "vertex": vertex,
        "now": now("positions"),
        "before": at("positions", "Before"),
        "after": at("positions", "After"),
        "apart": frames["Apart"],
        "opacity": now("opacities"),
    }


@grouped("KVF Chart Face")
def _maps(graph: GeometryGraph, bake: NodeSocket, time: NodeSocket) -> Sockets:
    a, b, c, apex = (_corner(graph, bake, corner, time) for corner in range(4))
    is_blob = graph.compare("NOT_EQUAL", a["vertex"], apex["vertex"])
    maps = {
        name: face_matrix(graph, a[name], b[name], c[name], apex[name], is_blob)["Matrix"]
        for name in (*_MAPPED, "now", "before", "after")
    }
    from_chart = graph.product(maps["now"], graph.inverse(maps["coordinates"]))
    return {
        **maps,
        "from space": graph.inverse(maps["now"]),
        "apart": a["apart"],
        "for normals": graph.call("FunctionNodeTransposeMatrix", from_chart),
        "opacities": graph.combine(b["opacity"], c["opacity"], a["opacity"]),
        "core": a["cores"],
        "reach": a["reaches"],
        "is blob": is_blob,
    }
