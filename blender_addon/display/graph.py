"""Writing node trees as expressions."""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any

from bpy.types import Node, NodeSocket

_COLUMN_WIDTH, _ROW_HEIGHT = 220, 210
# The attribute that holds the values of each type of socket.
_DATA_TYPES = {
    "VALUE": "FLOAT",
    "VECTOR": "FLOAT_VECTOR",
    "RGBA": "FLOAT_COLOR",
    "ROTATION": "QUATERNION",
    "MATRIX": "FLOAT4X4",
}


class Graph:
    """Adds nodes to a tree. Wherever an input is expected, a socket links and a value is set."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def node(self, kind: str, inputs: Mapping[Any, Any] | None = None, **options: Any) -> Any:
        """`inputs` go by name, or by position among the sockets that `options` leave enabled."""
        node = self.tree.nodes.new(kind)
        for name, option in options.items():
            if hasattr(node, name):
                setattr(node, name, option)
            else:  # Blender 5 made sockets of many menus
                node.inputs[name.replace("_", " ").title()].default_value = option.title()
        self.connect(node, inputs or {})
        return node

    def connect(self, node: Node, inputs: Mapping[Any, Any]) -> None:
        sockets: list[Any] = [socket for socket in node.inputs if socket.enabled]
        by_key: dict[str | int, Any] = {socket.name: socket for socket in sockets}
        by_key.update(enumerate(sockets))
        for key, value in inputs.items():
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, by_key[key])
            else:
                by_key[key].default_value = value

    def outputs(self, kind: str, *inputs: Any, **options: Any) -> list[NodeSocket]:
        node = self.node(kind, dict(enumerate(inputs)), **options)
        return [socket for socket in node.outputs if socket.enabled]

    def call(self, kind: str, *inputs: Any, **options: Any) -> NodeSocket:
        """The first output of a new node."""
        return self.outputs(kind, *inputs, **options)[0]

    def math(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("ShaderNodeMath", *inputs, operation=operation)

    def vector(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("ShaderNodeVectorMath", *inputs, operation=operation)

    def combine(self, *parts: Any) -> NodeSocket:
        return self.call("ShaderNodeCombineXYZ", *parts)

    def separate(self, vector: NodeSocket) -> list[NodeSocket]:
        return self.outputs("ShaderNodeSeparateXYZ", vector)

    def fold(self, operation: str, terms: list[NodeSocket]) -> NodeSocket:
        """Such as the sum or the minimum of all the terms."""
        total, *others = terms
        for term in others:
            total = self.math(operation, total, term)
        return total

    def weighted_sum(self, vectors: list[NodeSocket], weights: list[NodeSocket]) -> NodeSocket:
        total = self.vector("MULTIPLY", vectors[0], weights[0])
        for vector, weight in zip(vectors[1:], weights[1:], strict=True):
            total = self.vector("MULTIPLY_ADD", vector, weight, total)
        return total

    def arrange(self) -> None:
        """Put each node one column left of its leftmost reader, for users who open the tree."""
        readers: dict[Any, set[Any]] = {node: set() for node in self.tree.nodes}
        for link in self.tree.links:
            if link.is_valid:  # one that closes a loop is not
                readers[link.from_node].add(link.to_node)
        columns: dict[Any, int] = {}
        for node in TopologicalSorter(readers).static_order():
            columns[node] = max((columns[reader] + 1 for reader in readers[node]), default=0)
        filled: dict[int, int] = {}
        for node, column in columns.items():
            filled[column] = filled.get(column, -1) + 1
            node.parent, node.location = (
                None,
                (-column * _COLUMN_WIDTH, -filled[column] * _ROW_HEIGHT),
            )
            node.select = False


class GeometryGraph(Graph):
    """With the nodes that only Geometry Nodes have. Types are those of the sockets given."""

    def integer(self, operation: str, *inputs: Any) -> NodeSocket:
        """Floats would pick the wrong sample past 2²⁴."""
        return self.call("FunctionNodeIntegerMath", *inputs, operation=operation)

    def compare(self, operation: str, a: Any, b: Any) -> NodeSocket:
        return self.call("FunctionNodeCompare", a, b, data_type="INT", operation=operation)

    def within(self, first: NodeSocket, number: NodeSocket, end: NodeSocket) -> NodeSocket:
        bounds = self.compare("LESS_EQUAL", first, number), self.compare("LESS_THAN", number, end)
        return self.logic("AND", *bounds)

    def logic(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("FunctionNodeBooleanMath", *inputs, operation=operation)

    def choose(self, condition: Any, chosen: NodeSocket, otherwise: Any) -> NodeSocket:
        """A number counts as true if it is above 0."""
        return self.call(
            "GeometryNodeSwitch", condition, otherwise, chosen, input_type=_kind(chosen)
        )

    def index(self) -> NodeSocket:
        return self.call("GeometryNodeInputIndex")

    def position(self) -> NodeSocket:
        return self.call("GeometryNodeInputPosition")

    def carry(self, matrix: NodeSocket, point: Any) -> NodeSocket:
        return self.call("FunctionNodeTransformPoint", point, matrix)

    def turn(self, matrix: NodeSocket, direction: Any) -> NodeSocket:
        return self.call("FunctionNodeTransformDirection", direction, matrix)

    def inverse(self, matrix: NodeSocket) -> NodeSocket:
        return self.call("FunctionNodeInvertMatrix", matrix)

    def product(self, left: NodeSocket, right: NodeSocket) -> NodeSocket:
        return self.call("FunctionNodeMatrixMultiply", left, right)

    def attribute(self, name: str, data_type: str) -> NodeSocket:
        return self.call("GeometryNodeInputNamedAttribute", name, data_type=data_type)

    def sample(
        self, geometry: NodeSocket, value: NodeSocket, index: Any, domain: str = "POINT"
    ) -> NodeSocket:
        options = {"data_type": _data_type(value), "domain": domain}
        return self.call("GeometryNodeSampleIndex", geometry, value, index, **options)

    def on(self, domain: str, value: NodeSocket) -> NodeSocket:
        options = {"data_type": _data_type(value), "domain": domain}
        return self.call("GeometryNodeFieldOnDomain", value, **options)

    def at(self, value: NodeSocket, index: NodeSocket, domain: str = "POINT") -> NodeSocket:
        """As `sample`, on the geometry for which the field is worked out."""
        inputs = {"Index": index, "Value": value}
        options = {"data_type": _data_type(value), "domain": domain}
        found: NodeSocket = self.node("GeometryNodeFieldAtIndex", inputs, **options).outputs[0]
        return found

    def accumulate(
        self, value: Any, group: Any, data_type: str, domain: str = "POINT"
    ) -> dict[str, NodeSocket]:
        """Sums within each group: Leading and Trailing up to an element, and the Total."""
        options = {"data_type": data_type, "domain": domain}
        sums = self.outputs("GeometryNodeAccumulateField", value, group, **options)
        return {socket.name: socket for socket in sums}

    def count(self, geometry: NodeSocket, component: str, which: str = "Point") -> NodeSocket:
        node = self.node("GeometryNodeAttributeDomainSize", {0: geometry}, component=component)
        size: NodeSocket = node.outputs[f"{which} Count"]
        return size

    def keep(
        self, geometry: NodeSocket, selection: NodeSocket, domain: str = "POINT"
    ) -> NodeSocket:
        return self.call("GeometryNodeSeparateGeometry", geometry, selection, domain=domain)

    def join(self, *geometries: NodeSocket) -> NodeSocket:
        """In the order given."""
        node = self.node("GeometryNodeJoinGeometry")
        for geometry in reversed(geometries):
            self.tree.links.new(geometry, node.inputs[0])
        joined: NodeSocket = node.outputs[0]
        return joined

    def capture(
        self, geometry: NodeSocket, fields: Mapping[str, NodeSocket], domain: str = "POINT"
    ) -> tuple[NodeSocket, dict[str, NodeSocket]]:
        """All in one pass, so that what the fields share is worked out once."""
        node = self.node("GeometryNodeCaptureAttribute", domain=domain)
        for name, field in fields.items():
            node.capture_items.new(_kind(field), name)
        self.connect(node, {0: geometry, **fields})
        return node.outputs[0], {name: node.outputs[name] for name in fields}

    def store(
        self,
        geometry: NodeSocket,
        name: str,
        value: NodeSocket,
        domain: str = "POINT",
        data_type: str = "",
        where: NodeSocket | bool = True,
    ) -> NodeSocket:
        """The value is worked out only `where` it is stored."""
        options = {"data_type": data_type or _data_type(value), "domain": domain}
        return self.call("GeometryNodeStoreNamedAttribute", geometry, where, name, value, **options)

    def discard(self, geometry: NodeSocket, pattern: str) -> NodeSocket:
        """The attributes that match; `*` stands for any text."""
        inputs = {"Geometry": geometry, "Name": pattern}
        node = self.node("GeometryNodeRemoveAttribute", inputs, pattern_mode="WILDCARD")
        stripped: NodeSocket = node.outputs[0]
        return stripped

    def scene_value(self, expression: str, *settings: str) -> NodeSocket:
        """Of the scene's render settings, which no node gives. Such a driver needs no Python."""
        value = self.call("ShaderNodeValue")
        driver = value.driver_add("default_value").driver  # type: ignore[union-attr]
        assert driver is not None
        for name in settings:
            variable = driver.variables.new()
            variable.name, variable.type = name, "CONTEXT_PROP"
            variable.targets[0].data_path = f"render.{name}"
        driver.expression = expression
        return value


def _kind(socket: NodeSocket) -> str:
    return "FLOAT" if socket.type == "VALUE" else socket.type


def _data_type(socket: NodeSocket) -> str:
    return _DATA_TYPES.get(socket.type, socket.type)
