"""The tree that turns a tracker's stored samples into the point cloud of the present frame."""

from bpy.types import NodeSocket, NodeTree

from ..storage import particles as stored
from ..storage.tripod import TRIPOD
from .clock import Clock, add_clock, between
from .graph import GeometryGraph
from .groups import ModifierGraph, Sockets, grouped
from .matrices import Placement
from .particle_colours import COLOUR, MODES, colour_of, with_faults

# A particle grows and shrinks over this many frames. Fewer would pop, and more leave a thin patch.
_FADE = 3


class _Samples:
    """Fields of `spans` that read each one's stored values. Past its ends a life stands still."""

    def __init__(self, graph: ModifierGraph, clock: Clock) -> None:
        self._graph = graph
        before, here, after = (
            _sample_on(graph, graph.geometry, graph.integer("ADD", clock.nearest, step))
            for step in (-1, 0, 1)
        )
        fields = {
            "alive": here["Alive"],
            "here": here["Sample"],
            "before": graph.choose(before["Alive"], before["Sample"], here["Sample"]),
            "after": graph.choose(after["Alive"], after["Sample"], here["Sample"]),
            "apart": graph.math("ADD", before["Alive"], after["Alive"]),
        }
        self.spans, self._fields = graph.capture(graph.geometry, fields)
        for name in (stored.POSITION, stored.ORIENTATION, stored.STRETCH):
            self.spans = graph.discard(self.spans, name)
        self.alive = self._fields["alive"]
        ahead = graph.math("SUBTRACT", clock.time, clock.nearest)
        self._fraction = graph.math("ABSOLUTE", ahead)
        self._fields["next"] = graph.choose(ahead, self._fields["after"], self._fields["before"])

    def now(self, name: str, data_type: str) -> NodeSocket:
        ends = self._read(name, data_type, "here", "next")
        blend = between(self._graph, self._fraction, *ends)
        return self._graph.choose(self._fraction, blend, ends[0])

    def step(self) -> NodeSocket:
        """In units a frame: a central difference, or a one-sided one at either end of a life."""
        ends = self._read(stored.POSITION, "FLOAT_VECTOR", "after", "before")
        return self._graph.vector(
            "DIVIDE", self._graph.vector("SUBTRACT", *ends), self._fields["apart"]
        )

    def has(self, name: str) -> NodeSocket:
        exists = self._graph.outputs("GeometryNodeInputNamedAttribute", name)[1]
        return self._graph.sample(self._graph.geometry, exists, 0, "EDGE")

    def _read(self, name: str, data_type: str, *which: str) -> list[NodeSocket]:
        graph, value = self._graph, self._graph.attribute(name, data_type)
        return [graph.sample(graph.geometry, value, self._fields[each], "EDGE") for each in which]


def build_particle_tree() -> NodeTree:
    # A modifier keeps its values, and their keyframes, by the order in which the inputs were made.
    # So those that users set come first, as in format 1.
    graph = ModifierGraph("KVF Particles")
    radius = graph.input(
        "Radius", "Float", "The radius of the spheres", subtype="DISTANCE", min_value=0.0
    )
    legend = ", ".join(f"{number}: {mode}" for number, mode in enumerate(MODES))
    colouring = graph.input("Color By", "Int", legend, min_value=0, max_value=len(MODES) - 1)
    material = graph.input("Material", "Material", "The material of the spheres")
    clock = add_clock(graph)
    place, samples = Placement(graph), _Samples(graph, clock)

    radius = graph.math("MULTIPLY", radius, place.scale)
    position = place.point(samples.now(stored.POSITION, "FLOAT_VECTOR"))
    faded = graph.math("MULTIPLY", radius, _presence(graph, clock))
    points = graph.call("GeometryNodeMeshToPoints", samples.spans, samples.alive, position, faded)
    velocity = place.direction(graph.vector("SCALE", samples.step(), clock.pace))
    points = graph.store(points, "velocity", velocity)
    lived = graph.math("SUBTRACT", clock.time, graph.attribute(stored.BIRTH, "INT"))
    age = graph.math("DIVIDE", graph.math("MAXIMUM", lived, 0), clock.fps)
    points = _with_local_frames(graph, samples, place, graph.store(points, "age", age))
    points = graph.store(points, COLOUR, colour_of(graph, clock, colouring, place.scale))
    points = with_faults(graph, graph.discard(points, "kvf_*"), colouring, radius, place.scale)
    return graph.finish(graph.call("GeometryNodeSetMaterial", points, True, material))


@grouped("KVF Sample on Frame")
def _sample_on(graph: GeometryGraph, mesh: NodeSocket, frame: NodeSocket) -> Sockets:
    """Whether each span lives on the frame, and the number of its sample if so."""
    first, end = (graph.attribute(name, "INT") for name in (stored.FIRST, stored.END))
    alive = graph.within(first, frame, end)
    earlier = graph.outputs("GeometryNodeAccumulateField", alive, data_type="INT")[1]
    vertex = graph.integer("ADD", frame, TRIPOD)
    start = graph.sample(mesh, graph.attribute(stored.START, "INT"), vertex)
    return {"Alive": alive, "Sample": graph.integer("ADD", start, earlier)}


def _presence(graph: ModifierGraph, clock: Clock) -> NodeSocket:
    """From 0 to 1. Nothing fades at the ends of the shot, which are no birth and no death."""
    first, end = (graph.attribute(name, "INT") for name in (stored.FIRST, stored.END))
    time = graph.math("ADD", clock.time, 0.5)
    since = graph.choose(first, graph.math("SUBTRACT", time, first), _FADE)
    ends_early = graph.compare("LESS_THAN", end, clock.frames)
    until = graph.choose(ends_early, graph.math("SUBTRACT", end, time), _FADE)
    margin = graph.math("MINIMUM", since, until)
    return graph.call("ShaderNodeMath", margin, _FADE, operation="DIVIDE", use_clamp=True)


def _with_local_frames(
    graph: ModifierGraph, samples: _Samples, place: Placement, points: NodeSocket
) -> NodeSocket:
    """Adds orientation, normal and stretch, if the bake has them."""
    orientation = place.rotation(samples.now(stored.ORIENTATION, "QUATERNION"))
    full = graph.store(points, "orientation", orientation)
    normal = graph.call(
        "FunctionNodeRotateVector", (0, 0, 1), graph.attribute("orientation", "QUATERNION")
    )
    full = graph.store(full, "normal", normal)
    full = graph.store(full, "stretch", samples.now(stored.STRETCH, "FLOAT"))
    return graph.choose(samples.has(stored.ORIENTATION), full, points)
