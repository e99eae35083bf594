"""Affine maps as nodes."""

from bpy.types import NodeSocket

from ..storage.tripod import TRIPOD, tripod
from .graph import GeometryGraph
from .groups import ModifierGraph, Sockets, grouped


@grouped("KVF Matrix")
def matrix_of(
    graph: GeometryGraph, origin: NodeSocket, x: NodeSocket, y: NodeSocket, z: NodeSocket
) -> Sockets:
    """The map that takes 0 to `origin`, and has the other three as its axes."""
    entries = {
        4 * column + row: entry
        for column, vector in enumerate((x, y, z, origin))
        for row, entry in enumerate(graph.separate(vector))
    }
    return {"Matrix": graph.node("FunctionNodeCombineMatrix", entries).outputs[0]}


@grouped("KVF Face Axes")
def face_axes(
    graph: GeometryGraph,
    a: NodeSocket,
    b: NodeSocket,
    c: NodeSocket,
    apex: NodeSocket,
    has_apex: NodeSocket | bool,
) -> Sockets:
    """For `matrix_of`, to map from a face's own coordinates to space, as `Atlas.through`."""
    first, second, third = (graph.vector("SUBTRACT", corner, a) for corner in (b, c, apex))
    normal = graph.vector("CROSS_PRODUCT", first, second)
    normal = graph.vector(
        "SCALE", normal, graph.math("INVERSE_SQRT", graph.vector("LENGTH", normal))
    )
    return {"Origin": a, "X": first, "Y": second, "Z": graph.choose(has_apex, third, normal)}


@grouped("KVF Within Triangle")
def within_triangle(graph: GeometryGraph, local: NodeSocket) -> Sockets:
    """The barycentric weights of the second, third and first corner, with none below 0."""
    u, v, _ = graph.separate(local)
    weights = graph.combine(u, v, graph.math("SUBTRACT", graph.math("SUBTRACT", 1, u), v))
    weights = graph.vector("MAXIMUM", weights, (0, 0, 0))
    total = graph.vector("DOT_PRODUCT", weights, (1, 1, 1))
    return {"Weights": graph.vector("DIVIDE", weights, total)}


class Placement:
    """From the bake's coordinates to the object's, as `storage.tripod.placement`.

    Nearly always it is the identity, and then costs nothing.
    """

    def __init__(self, graph: ModifierGraph) -> None:
        self._graph, self.size = graph, graph.baked_input("Size", "Float")
        self.matrix, self.scale, self._has_moved = _tripod(
            graph, graph.geometry, self.size
        ).values()

    def point(self, point: NodeSocket) -> NodeSocket:
        return self._graph.choose(self._has_moved, self._graph.carry(self.matrix, point), point)

    def direction(self, vector: NodeSocket) -> NodeSocket:
        return self._graph.choose(self._has_moved, self._graph.turn(self.matrix, vector), vector)

    def rotation(self, rotation: NodeSocket) -> NodeSocket:
        """Its Z stays the outward normal, also in a mirror and under an uneven scale."""
        graph = self._graph
        normal, tangent = (
            graph.call("FunctionNodeRotateVector", axis, rotation)
            for axis in ((0, 0, 1), (1, 0, 0))
        )
        of_normals = graph.call("FunctionNodeTransposeMatrix", graph.inverse(self.matrix))
        axes = graph.turn(of_normals, normal), graph.turn(self.matrix, tangent)
        turned = graph.call("FunctionNodeAxesToRotation", *axes)
        return graph.choose(self._has_moved, turned, rotation)

    def shape(self, shape: NodeSocket) -> NodeSocket:
        placed = moved(self._graph, shape, self.matrix)["Shape"]
        return self._graph.choose(self._has_moved, placed, shape)

    def unplaced(self, shape: NodeSocket) -> NodeSocket:
        restored = moved(self._graph, shape, self._graph.inverse(self.matrix))["Shape"]
        return self._graph.choose(self._has_moved, restored, shape)


@grouped("KVF Move")
def moved(graph: GeometryGraph, shape: NodeSocket, matrix: NodeSocket) -> Sockets:
    """With its normals outwards, also in a mirror."""
    inputs = {"Geometry": shape, "Transform": matrix}
    shape = graph.node("GeometryNodeTransform", inputs, mode="MATRIX").outputs[0]
    is_mirrored = graph.math("LESS_THAN", graph.call("FunctionNodeMatrixDeterminant", matrix), 0)
    return {"Shape": graph.choose(is_mirrored, graph.call("GeometryNodeFlipFaces", shape), shape)}


@grouped("KVF Tripod")
def _tripod(graph: GeometryGraph, mesh: NodeSocket, size: NodeSocket) -> Sockets:
    origin, *tips = (graph.sample(mesh, graph.position(), index) for index in range(TRIPOD))
    axes = [graph.vector("DIVIDE", graph.vector("SUBTRACT", tip, origin), size) for tip in tips]
    matrix = matrix_of(graph, origin, *axes)["Matrix"]
    volume = graph.math("ABSOLUTE", graph.call("FunctionNodeMatrixDeterminant", matrix))
    pairs = zip((origin, *axes), tripod(1).tolist(), strict=True)
    return {
        "Matrix": matrix,
        "Scale": graph.math("POWER", volume, 1 / 3),
        "Moved": graph.fold("ADD", [graph.vector("DISTANCE", *pair) for pair in pairs]),
    }
