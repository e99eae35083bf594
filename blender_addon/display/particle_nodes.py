"""The tree that turns a tracker's stored samples into the point cloud of the present frame."""

from collections.abc import Sequence
from typing import Any

from bpy.types import NodeSocket, NodeTree

from ..storage import particles as stored
from .clock import Clock, add_clock
from .graph import ModifierGraph

COLOUR = "Color"  # in lower case, Cycles would take it for the colour of a volume
_MIX_TYPES = {"FLOAT": "FLOAT", "FLOAT_VECTOR": "VECTOR", "QUATERNION": "ROTATION"}
_SHRUNK_TO_STRETCHED = ((0.02, 0.12, 0.8), (0.8, 0.8, 0.8), (0.8, 0.03, 0.02))
_SLOW_TO_FAST = ((0.05, 0.0, 0.2), (0.01, 0.3, 0.27), (0.98, 0.8, 0.02))


class _Samples:
    """Fields that read each particle's stored values."""

    def __init__(self, graph: ModifierGraph, clock: Clock) -> None:
        self._graph = graph
        holder = graph.node("GeometryNodeObjectInfo", {0: graph.baked_input("Samples", "Object")})
        self._mesh = holder.outputs["Geometry"]
        self._count = graph.baked_input("Particles", "Int")
        self._id = graph.attribute("id", "INT")
        self._around = [
            self.index(graph.call("FunctionNodeFloatToInt", clock.time, rounding_mode=mode))
            for mode in ("FLOOR", "CEILING")
        ]
        self._fraction = graph.math("FRACT", clock.time)

    def index(self, frame: NodeSocket) -> NodeSocket:
        # Integer Math, because floats would pick the wrong sample past 2²⁴.
        return self._graph.integer("MULTIPLY_ADD", frame, self._count, self._id)

    def at(self, index: NodeSocket, name: str, data_type: str) -> NodeSocket:
        value = self._graph.attribute(name, data_type)
        return self._graph.call(
            "GeometryNodeSampleIndex", self._mesh, value, index, data_type=data_type
        )

    def now(self, name: str, data_type: str) -> NodeSocket:
        ends = [self.at(index, name, data_type) for index in self._around]
        return self._graph.call(
            "ShaderNodeMix", self._fraction, *ends, data_type=_MIX_TYPES[data_type]
        )

    def has(self, name: str) -> NodeSocket:
        exists = self._graph.node("GeometryNodeInputNamedAttribute", {0: name}).outputs["Exists"]
        return self._graph.call("GeometryNodeSampleIndex", self._mesh, exists, data_type="BOOLEAN")


def build_particle_tree() -> NodeTree:
    graph = ModifierGraph("KVF Particles")
    radius = graph.input(
        "Radius", "Float", "The radius of the spheres", subtype="DISTANCE", min_value=0.0
    )
    colouring = graph.input(
        "Color By", "Int", "0: start position, 1: stretch, 2: speed", min_value=0, max_value=2
    )
    material = graph.input("Material", "Material", "The material of the spheres")
    clock = add_clock(graph)
    samples = _Samples(graph, clock)
    birth, last = (graph.attribute(name, "INT") for name in (stored.BIRTH_FRAME, stored.LAST_FRAME))

    alive = graph.call(
        "FunctionNodeBooleanMath",
        graph.compare("LESS_EQUAL", birth, clock.nearest),
        graph.compare("LESS_EQUAL", clock.nearest, last),
        operation="AND",
    )
    position = samples.now("position", "FLOAT_VECTOR")
    points = graph.call("GeometryNodeMeshToPoints", graph.geometry, alive, position, radius)
    velocity = _velocity(graph, clock, samples, birth, last)
    points = graph.store(points, "velocity", "FLOAT_VECTOR", velocity)
    frames_lived = graph.math("MAXIMUM", graph.math("SUBTRACT", clock.time, birth), 0)
    points = graph.store(points, "age", "FLOAT", graph.math("DIVIDE", frames_lived, clock.fps))
    points = _with_local_frames(graph, samples, points)
    points = graph.store(points, COLOUR, "FLOAT_COLOR", _colour(graph, clock, colouring))
    for name in (stored.BIRTH_FRAME, stored.LAST_FRAME, stored.START_COLOUR):
        points = graph.discard(points, name)
    return graph.finish(points, material)


def _velocity(
    graph: ModifierGraph, clock: Clock, samples: _Samples, birth: NodeSocket, last: NodeSocket
) -> NodeSocket:
    """In units a second: a central difference, or a one-sided one at either end of a life."""
    before = graph.integer("MAXIMUM", graph.integer("SUBTRACT", clock.nearest, 1), birth)
    after = graph.integer("MINIMUM", graph.integer("ADD", clock.nearest, 1), last)
    ends = [
        samples.at(samples.index(frame), "position", "FLOAT_VECTOR") for frame in (after, before)
    ]
    rate = graph.math("DIVIDE", clock.pace, graph.integer("SUBTRACT", after, before))
    return graph.vector("SCALE", graph.vector("SUBTRACT", *ends), rate)


def _with_local_frames(graph: ModifierGraph, samples: _Samples, points: NodeSocket) -> NodeSocket:
    """Adds orientation, normal and stretch, if the bake has them."""
    orientation = samples.now("orientation", "QUATERNION")
    full = graph.store(points, "orientation", "QUATERNION", orientation)
    normal = graph.call(
        "FunctionNodeRotateVector", (0, 0, 1), graph.attribute("orientation", "QUATERNION")
    )
    full = graph.store(full, "normal", "FLOAT_VECTOR", normal)
    full = graph.store(full, "stretch", "FLOAT", samples.now("stretch", "FLOAT"))
    return graph.call(
        "GeometryNodeSwitch", samples.has("orientation"), points, full, input_type="GEOMETRY"
    )


def _colour(graph: ModifierGraph, clock: Clock, colouring: NodeSocket) -> NodeSocket:
    # Half the area is one end of the ramp and twice the area the other.
    doublings = graph.math("LOGARITHM", graph.attribute("stretch", "FLOAT"), 2)
    speed = graph.vector("LENGTH", graph.attribute("velocity", "FLOAT_VECTOR"))
    top_speed = graph.math("MULTIPLY", graph.baked_input("Top Speed", "Float"), clock.fps)
    colours = [
        graph.attribute(stored.START_COLOUR, "FLOAT_COLOR"),
        _ramp(graph, graph.math("MULTIPLY_ADD", doublings, 0.5, 0.5), _SHRUNK_TO_STRETCHED),
        _ramp(graph, graph.math("DIVIDE", speed, top_speed), _SLOW_TO_FAST),
    ]
    switch: Any = graph.node("GeometryNodeIndexSwitch", {0: colouring}, data_type="RGBA")
    switch.index_switch_items.new()
    for index, colour in enumerate(colours):
        graph.tree.links.new(colour, switch.inputs[index + 1])
    return switch.outputs[0]


def _ramp(graph: ModifierGraph, value: NodeSocket, stops: Sequence[Sequence[float]]) -> NodeSocket:
    ramp: Any = graph.node("ShaderNodeValToRGB", {0: value})
    ramp.color_ramp.elements.new(0.5)
    for element, colour in zip(ramp.color_ramp.elements, stops, strict=True):
        element.color = (*colour, 1.0)
    return ramp.outputs[0]
