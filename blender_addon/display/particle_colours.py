"""What the particles' colours can show."""

from collections.abc import Sequence

from bpy.types import NodeSocket

from kvf_engine.result.verdict import BALD, CROWDED, STRETCHED

from ..storage.particles import START_COLOUR
from .clock import Clock
from .graph import GeometryGraph
from .groups import ModifierGraph, Sockets, grouped

COLOUR = "Color"  # in lower case, Cycles would take it for the colour of a volume
MODES = ("start position", "stretch", "speed", "faults")
_SHRUNK_TO_STRETCHED = ((0.02, 0.12, 0.8), (0.8, 0.8, 0.8), (0.8, 0.03, 0.02))
_SLOW_TO_FAST = ((0.05, 0.0, 0.2), (0.01, 0.3, 0.27), (0.98, 0.8, 0.02))
_SOUND, _BALD = (0.5, 0.5, 0.5, 1.0), (0.02, 0.12, 0.8, 1.0)
_CROWDED, _STRETCHED = (0.98, 0.7, 0.02, 1.0), (0.8, 0.03, 0.02, 1.0)
_MOST_MARKS = 200_000  # on a surface that has outgrown its particles by far


def colour_of(
    graph: ModifierGraph, clock: Clock, colouring: NodeSocket, scale: NodeSocket
) -> NodeSocket:
    # Half the area is one end of the ramp and twice the area the other.
    doublings = graph.math("LOGARITHM", graph.attribute("stretch", "FLOAT"), 2)
    speed = graph.vector("LENGTH", graph.attribute("velocity", "FLOAT_VECTOR"))
    top_speed = graph.fold("MULTIPLY", [graph.baked_input("Top Speed", "Float"), clock.pace, scale])
    colours = [
        graph.attribute(START_COLOUR, "FLOAT_COLOR"),
        _ramp(graph, graph.math("MULTIPLY_ADD", doublings, 0.5, 0.5), _SHRUNK_TO_STRETCHED),
        _ramp(graph, graph.math("DIVIDE", speed, top_speed), _SLOW_TO_FAST),
    ]
    switch = graph.node("GeometryNodeIndexSwitch", data_type="RGBA")
    switch.index_switch_items.new()
    graph.connect(switch, dict(enumerate([colouring, *colours])))
    colour: NodeSocket = switch.outputs[0]
    return colour


def with_faults(
    graph: ModifierGraph,
    points: NodeSocket,
    colouring: NodeSocket,
    radius: NodeSocket,
    scale: NodeSocket,
) -> NodeSocket:
    """In that mode, colours the particles as the verdict counts them, and marks bald surface."""
    spacing = graph.math("MULTIPLY", graph.baked_input("Spacing", "Float"), scale)
    holder = graph.baked_input("Surface", "Object")
    surface = graph.outputs("GeometryNodeObjectInfo", holder, transform_space="RELATIVE")[-1]
    marked = _faults(graph, points, surface, spacing, radius)["Points"]
    return graph.choose(graph.compare("EQUAL", colouring, MODES.index("faults")), marked, points)


@grouped("KVF Faults")
def _faults(
    graph: GeometryGraph,
    points: NodeSocket,
    surface: NodeSocket,
    spacing: NodeSocket,
    radius: NodeSocket,
) -> Sockets:
    def constant(colour: Sequence[float]) -> NodeSocket:
        return graph.call("FunctionNodeInputColor", value=colour)

    neighbour = graph.sample(points, graph.position(), graph.call("GeometryNodeIndexOfNearest"))
    gap = graph.math("DIVIDE", graph.vector("DISTANCE", graph.position(), neighbour), spacing)
    powers = graph.math("LOGARITHM", graph.attribute("stretch", "FLOAT"), STRETCHED)
    is_stretched = graph.math("GREATER_THAN", graph.math("ABSOLUTE", powers), 1)
    colour = graph.choose(is_stretched, constant(_STRETCHED), _SOUND)
    colour = graph.choose(graph.math("LESS_THAN", gap, CROWDED), constant(_CROWDED), colour)

    surface = graph.call("GeometryNodeRealizeInstances", surface)
    areas = {"Geometry": surface, "Attribute": graph.call("GeometryNodeInputMeshFaceArea")}
    area = graph.node("GeometryNodeAttributeStatistic", areas, domain="FACE").outputs["Sum"]
    density = graph.math("DIVIDE", 4, graph.math("MULTIPLY", spacing, spacing))
    density = graph.math("MINIMUM", density, graph.math("DIVIDE", _MOST_MARKS, area))
    spread = graph.node("GeometryNodeDistributePointsOnFaces", {0: surface, "Density": density})
    distance = graph.outputs("GeometryNodeProximity", points, target_element="POINTS")[1]
    is_bald = graph.math("GREATER_THAN", graph.math("DIVIDE", distance, spacing), BALD)
    spots = graph.keep(spread.outputs[0], is_bald)
    # New points, which bring none of the surface's attributes.
    places = graph.sample(spots, graph.position(), graph.index())
    marks = graph.call("GeometryNodePoints", graph.count(spots, "POINTCLOUD"), places, radius)
    marks = graph.call(
        "GeometryNodeSetID", marks, True, graph.integer("SUBTRACT", -1, graph.index())
    )
    marks = graph.store(marks, COLOUR, constant(_BALD))
    return {"Points": graph.join(graph.store(points, COLOUR, colour), marks)}


def _ramp(graph: GeometryGraph, value: NodeSocket, stops: Sequence[Sequence[float]]) -> NodeSocket:
    ramp = graph.node("ShaderNodeValToRGB", {0: value})
    ramp.color_ramp.elements.new(0.5)
    for element, colour in zip(ramp.color_ramp.elements, stops, strict=True):
        element.color = (*colour, 1.0)
    ramped: NodeSocket = ramp.outputs[0]
    return ramped
