"""The stored atlas as nodes: the faces that live at a time, each with its affine maps."""

from bpy.types import NodeSocket

from ..storage.surfaces import ATTRIBUTES, COLUMNS, INTEGERS
from .clock import between
from .graph import GeometryGraph
from .groups import Sockets, grouped
from .matrices import face_axes, matrix_of

_FACE, SLOT = "face", "slot"
_MAPPED = ("coordinates", "rest", "radial")
_BLENDED = ("opacities", "births", "stretches")  # at the second, third and first corner
# Of each face. "To" maps from space; "now" and "to offset" map from the face's own coordinates.
MAPS = {
    **dict.fromkeys(("to local", "to chart", "to rest", "to step", "to normal"), "FLOAT4X4"),
    **dict.fromkeys(("now", "to offset"), "FLOAT4X4"),
    **dict.fromkeys((*_BLENDED, "core"), "FLOAT_VECTOR"),
    **dict.fromkeys(("is shell", "reach"), "FLOAT"),
}


def column(graph: GeometryGraph, bake: NodeSocket, name: str, index: NodeSocket) -> NodeSocket:
    """An entry of one of the stored `COLUMNS`."""
    row = _row(graph, bake, list(COLUMNS).index(name), index)["Row"]
    values = graph.attribute(COLUMNS[name], ATTRIBUTES[COLUMNS[name]].replace("INT8", "INT"))
    return graph.sample(bake, values, row)


def span(graph: GeometryGraph, bake: NodeSocket, name: str, frame: NodeSocket) -> list[NodeSocket]:
    """Where a frame's rows start and how many they are, by a column of each frame's start."""
    start, end = (column(graph, bake, name, at) for at in (frame, graph.integer("ADD", frame, 1)))
    return [start, graph.integer("SUBTRACT", end, start)]


def of_face(graph: GeometryGraph, faces: NodeSocket, name: str, face: NodeSocket) -> NodeSocket:
    """One of the `MAPS` of `living_faces`."""
    return graph.sample(faces, graph.attribute(name, MAPS[name]), face)


@grouped("KVF Row")
def _row(graph: GeometryGraph, bake: NodeSocket, number: int, index: NodeSocket) -> Sockets:
    start = graph.sample(bake, graph.attribute(INTEGERS, "INT"), number)
    return {"Row": graph.integer("ADD", start, index)}


@grouped("KVF Living Faces")
def living_faces(graph: GeometryGraph, bake: NodeSocket, time: NodeSocket) -> Sockets:
    """A point for each face that is shown on the nearest frame, with its `SLOT` and its `MAPS`."""
    frame = graph.call("FunctionNodeFloatToInt", time, rounding_mode="ROUND")
    first_run, runs = span(graph, bake, "run_starts", frame)
    run = graph.integer("ADD", first_run, graph.index())
    faces = graph.call("GeometryNodePoints", runs)
    faces = graph.store(faces, _FACE, column(graph, bake, "run_faces", run))
    faces, later = graph.outputs(
        "GeometryNodeDuplicateElements", faces, True, column(graph, bake, "run_lengths", run)
    )
    faces = graph.store(faces, _FACE, graph.integer("ADD", graph.attribute(_FACE, "INT"), later))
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
def _corner(
    graph: GeometryGraph,
    bake: NodeSocket,
    corner: int,
    early: NodeSocket,
    late: NodeSocket,
    fraction: NodeSocket,
    before: NodeSocket,
    after: NodeSocket,
) -> Sockets:
    """All that is stored of one corner of each face, at the frames that `_life` gives."""
    vertex, base = _vertex(graph, bake, corner).values()

    def at(name: str, frame: NodeSocket) -> NodeSocket:
        return column(graph, bake, name, graph.integer("ADD", base, frame))

    def now(name: str) -> NodeSocket:
        return between(graph, fraction, at(name, early), at(name, late))

    constant = (*_MAPPED, "cores", "reaches", "births")
    return {
        **{name: column(graph, bake, name, vertex) for name in constant},
        **{name: now(name) for name in ("positions", "opacities", "stretches")},
        "vertex": vertex,
        "before": at("positions", before),
        "after": at("positions", after),
    }


@grouped("KVF Chart Face")
def _maps(graph: GeometryGraph, bake: NodeSocket, time: NodeSocket) -> Sockets:
    face = graph.attribute(_FACE, "INT")
    life = (column(graph, bake, name, face) for name in ("first", "end"))
    *frames, apart = _life(graph, time, *life).values()
    a, b, c, apex = (_corner(graph, bake, corner, *frames) for corner in range(4))
    is_blob = graph.compare("NOT_EQUAL", a["vertex"], apex["vertex"])
    axes = {
        name: [*face_axes(graph, a[name], b[name], c[name], apex[name], is_blob).values()]
        for name in (*_MAPPED, "positions", "before", "after")
    }
    axes["step"] = [
        graph.vector("DIVIDE", graph.vector("SUBTRACT", after, before), apart)
        for before, after in zip(axes["before"], axes["after"], strict=True)
    ]
    # A blob's offset is from its centre, in radii; a shell's is from the face, in reaches.
    in_reaches = [graph.vector("DIVIDE", axis, a["reaches"]) for axis in axes["positions"][1:]]
    axes["offset"] = [
        graph.choose(is_blob, *either)
        for either in zip(axes["radial"], [(0, 0, 0), *in_reaches], strict=True)
    ]
    now, chart, rest, step, offset = (
        matrix_of(graph, *axes[name])["Matrix"]
        for name in ("positions", "coordinates", "rest", "step", "offset")
    )
    to_local = graph.inverse(now)
    from_chart = graph.product(now, graph.inverse(chart))
    return {
        "now": now,
        "to local": to_local,
        "to chart": graph.product(chart, to_local),
        "to rest": graph.product(rest, to_local),
        "to step": graph.product(step, to_local),
        "to normal": graph.call("FunctionNodeTransposeMatrix", from_chart),
        "to offset": offset,
        **{name: graph.combine(b[name], c[name], a[name]) for name in _BLENDED},
        "core": a["cores"],
        "reach": a["reaches"],
        "is shell": graph.math("SUBTRACT", 1, is_blob),
    }
