"""Writing node trees as expressions."""

from typing import Any

import bpy
from bpy.types import Node, NodeSocket, NodeTree

_COLUMN_WIDTH, _ROW_HEIGHT = 220, 210


class Graph:
    """Adds nodes to a tree. Wherever an input is expected, a socket links and a value is set."""

    def __init__(self, tree: NodeTree) -> None:
        self.tree = tree

    def node(self, kind: str, inputs: dict[str | int, Any] | None = None, **options: Any) -> Node:
        """`inputs` go by name, or by position among the sockets that `options` leave enabled."""
        node = self.tree.nodes.new(kind)
        for name, option in options.items():
            setattr(node, name, option)
        sockets: list[Any] = [socket for socket in node.inputs if socket.enabled]
        by_key: dict[str | int, Any] = {socket.name: socket for socket in sockets}
        by_key.update(enumerate(sockets))
        for key, value in (inputs or {}).items():
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, by_key[key])
            else:
                by_key[key].default_value = value
        return node

    def call(self, kind: str, *inputs: Any, **options: Any) -> NodeSocket:
        """The first output of a new node."""
        node = self.node(kind, dict(enumerate(inputs)), **options)
        return next(socket for socket in node.outputs if socket.enabled)

    def math(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("ShaderNodeMath", *inputs, operation=operation)

    def integer(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("FunctionNodeIntegerMath", *inputs, operation=operation)

    def vector(self, operation: str, *inputs: Any) -> NodeSocket:
        return self.call("ShaderNodeVectorMath", *inputs, operation=operation)

    def compare(self, operation: str, a: Any, b: Any) -> NodeSocket:
        return self.call("FunctionNodeCompare", a, b, data_type="INT", operation=operation)

    def attribute(self, name: str, data_type: str) -> NodeSocket:
        return self.call("GeometryNodeInputNamedAttribute", name, data_type=data_type)

    def store(self, geometry: NodeSocket, name: str, data_type: str, value: Any) -> NodeSocket:
        inputs: dict[str | int, Any] = {"Geometry": geometry, "Name": name, "Value": value}
        return self.node("GeometryNodeStoreNamedAttribute", inputs, data_type=data_type).outputs[0]

    def discard(self, geometry: NodeSocket, name: str) -> NodeSocket:
        inputs: dict[str | int, Any] = {"Geometry": geometry, "Name": name}
        return self.node("GeometryNodeRemoveAttribute", inputs).outputs[0]

    def arrange(self) -> None:
        """Put each node one column left of its leftmost reader, for users who open the tree."""
        columns: dict[Any, int] = dict.fromkeys(self.tree.nodes, 0)
        # Nodes were added in the order of the flow, so readers come before their sources here.
        for link in reversed(list(self.tree.links)):
            columns[link.from_node] = max(columns[link.from_node], columns[link.to_node] + 1)
        filled: dict[int, int] = {}
        for node, column in columns.items():
            filled[column] = filled.get(column, -1) + 1
            node.location = (-column * _COLUMN_WIDTH, -filled[column] * _ROW_HEIGHT)
            node.select = False


class ModifierGraph(Graph):
    """A new tree for a Geometry Nodes modifier."""

    def __init__(self, name: str) -> None:
        tree: Any = bpy.data.node_groups.new(name, "GeometryNodeTree")
        tree.is_modifier = True
        super().__init__(tree)
        self._interface = tree.interface
        self._interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        self._inputs = self.node("NodeGroupInput")
        self.geometry = self.input("Geometry", "Geometry", "")

    def input(self, name: str, kind: str, description: str, **options: Any) -> NodeSocket:
        socket = self._interface.new_socket(
            name, description=description, socket_type=f"NodeSocket{kind}"
        )
        for option, value in options.items():
            setattr(socket, option, value)
        return self._inputs.outputs[name]

    def baked_input(self, name: str, kind: str) -> NodeSocket:
        return self.input(name, kind, "Set by the bake", hide_in_modifier=True)

    def finish(self, geometry: NodeSocket, material: NodeSocket) -> NodeTree:
        shaded = self.node("GeometryNodeSetMaterial", {"Geometry": geometry, "Material": material})
        self.node("NodeGroupOutput", {0: shaded.outputs[0]})
        self.arrange()
        return self.tree
