"""The tree that puts a bake's charts on the live source, or on the stored mesh of the frame."""

from bpy.types import NodeSocket, NodeTree

from kvf_engine.charts.atlas import SLOTS
from kvf_engine.options import NARROWEST_BLEND, WIDEST_BLEND

from .chart_faces import span
from .chart_nodes import sample_charts
from .clock import add_clock
from .dye_nodes import with_dye
from .graph import GeometryGraph
from .groups import ModifierGraph, Sockets, grouped
from .matrices import Placement, moved
from .probes import face_means, probes_of

REST_POSITION = "rest_position"
CHART, WEIGHT, NORMAL = "chart_{}", "chart_weight_{}", "chart_normal_{}"
REST_MAPS = "rest_uv_*"


def build_surface_tree() -> NodeTree:
    graph = ModifierGraph("KVF Surface")  # the first inputs are in the order of format 1
    material = graph.input("Material", "Material", "If there is one, it replaces the source's")
    clock = add_clock(graph)
    blend = graph.input(
        "Blend Width",
        "Float",
        "How wide the seams between charts are, as a multiple of the usual",
        default_value=1.0,
        min_value=NARROWEST_BLEND,
        max_value=WIDEST_BLEND,
    )
    place, is_live = Placement(graph), graph.baked_input("Live", "Bool")
    bake = place.unplaced(graph.geometry)
    source = graph.baked_input("Source", "Object"), graph.baked_input("Origin", "Vector")
    shape = graph.choose(
        is_live, _live(graph, *source)["Shape"], _stored(graph, bake, clock.nearest)["Shape"]
    )
    mesh, *others = graph.outputs("GeometryNodeSeparateComponents", shape)

    # Stored meshes of different frames share no vertices, so between frames the nearest one drifts.
    time = graph.choose(is_live, clock.time, clock.nearest)
    graph.baked_input("Chart Faces", "Int")  # 0 tells the add-on that there is no surface
    mesh, step, age = _with_charts(graph, mesh, bake, time, place.size, blend).values()
    mesh = graph.store(mesh, "age", graph.math("DIVIDE", age, clock.fps))
    mesh = with_dye(graph, mesh, bake, clock.nearest)["Mesh"]
    drift = graph.vector("SCALE", step, graph.math("SUBTRACT", clock.time, time))
    drifted = graph.node("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": drift}).outputs[0]
    mesh = graph.choose(is_live, mesh, drifted)
    mesh = graph.store(mesh, "velocity", place.direction(graph.vector("SCALE", step, clock.pace)))
    mesh = _with_material(graph, with_rest_maps(graph, mesh)["Mesh"], material)["Mesh"]
    return graph.finish(place.shape(graph.join(mesh, *others)))


@grouped("KVF Live Source")
def _live(graph: GeometryGraph, source: NodeSocket, origin: NodeSocket) -> Sockets:
    matrix, *_, shape = graph.outputs("GeometryNodeObjectInfo", source)
    shift = graph.call("FunctionNodeCombineTransform", graph.vector("SCALE", origin, -1))
    shape = graph.call("GeometryNodeRealizeInstances", shape)
    return moved(graph, shape, graph.product(shift, matrix))


@grouped("KVF Stored Mesh")
def _stored(graph: GeometryGraph, bake: NodeSocket, frame: NodeSocket) -> Sockets:
    start, count = span(graph, bake, "mesh_starts", frame)
    is_present = graph.within(start, graph.index(), graph.integer("ADD", start, count))
    return {"Shape": graph.keep(graph.discard(bake, "kvf_*"), is_present)}


@grouped("KVF Chart Attributes")
def _with_charts(
    graph: GeometryGraph,
    mesh: NodeSocket,
    bake: NodeSocket,
    time: NodeSocket,
    size: NodeSocket,
    blend: NodeSocket,
) -> Sockets:
    found = probes_of(graph, mesh, size)
    fields = sample_charts(graph, found["Probes"], bake, time, found["Normal"], blend)
    probes, read = graph.capture(
        fields.pop("Points"), fields | {name: found[name] for name in ("Area", "Face")}
    )
    weights = [read[f"Weight {k}"] for k in range(SLOTS)]
    weights = face_means(graph, weights, read["Area"], read["Face"])
    probes, means = graph.capture(probes, {f"Weight {k}": each for k, each in enumerate(weights)})
    mesh, corners = graph.capture(found["Mesh"], {"Probe": found["Probe"]}, "CORNER")

    def on_points(field: NodeSocket) -> NodeSocket:
        return graph.sample(probes, field, graph.index())

    mesh = graph.store(mesh, REST_POSITION, on_points(read["Rest"]))
    mesh = graph.store(mesh, "stretch", on_points(read["Stretch"]))
    for k in range(SLOTS):
        mesh = graph.store(mesh, CHART.format(k), on_points(read[f"Chart {k}"]))
        for name, field in ((WEIGHT, means[f"Weight {k}"]), (NORMAL, read[f"Normal {k}"])):
            mesh = graph.store(
                mesh, name.format(k), graph.sample(probes, field, corners["Probe"]), "CORNER"
            )
    return {"Mesh": mesh, "Step": on_points(read["Step"]), "Age": on_points(read["Age"])}


@grouped("KVF Rest Maps")
def with_rest_maps(graph: GeometryGraph, mesh: NodeSocket) -> Sockets:
    """The rest position again, as the last two UV maps: Alembic keeps no other attribute."""
    rest = graph.attribute(REST_POSITION, "FLOAT_VECTOR")
    for axes, value in (("xy", rest), ("z", graph.combine(graph.separate(rest)[2]))):
        name = REST_MAPS.replace("*", axes)
        mesh = graph.store(mesh, name, graph.on("POINT", value), "CORNER", data_type="FLOAT2")
    return {"Mesh": mesh}


@grouped("KVF Material")
def _with_material(graph: GeometryGraph, mesh: NodeSocket, material: NodeSocket) -> Sockets:
    # No node compares materials, but a face that was given none is selected by none.
    face = graph.call("GeometryNodeSetMaterial", graph.call("GeometryNodeMeshGrid"), True, material)
    is_none = graph.sample(face, graph.call("GeometryNodeMaterialSelection"), 0, "FACE")
    replaced = graph.call("GeometryNodeSetMaterial", mesh, True, material)
    return {"Mesh": graph.choose(is_none, mesh, replaced)}
