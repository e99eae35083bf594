"""New node groups: those of modifiers, and those that stand for a function."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import bpy
from bpy.types import NodeSocket, NodeTree

from .graph import GeometryGraph, Graph
from .shared import shared

Sockets = dict[str, NodeSocket]
_Graph = TypeVar("_Graph", bound=Graph)
_Inputs = ParamSpec("_Inputs")
_SOCKET_NAMES = {"VALUE": "Float", "BOOLEAN": "Bool", "RGBA": "Color"}


class Interface:
    """The inputs and outputs of a graph's tree."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._inputs = graph.node("NodeGroupInput")

    def input(self, name: str, kind: str, description: str = "", **options: Any) -> NodeSocket:
        socket = self._graph.tree.interface.new_socket(
            name, description=description, socket_type=f"NodeSocket{kind}"
        )
        for option, value in options.items():
            setattr(socket, option, value)
        return next(each for each in self._inputs.outputs if each.identifier == socket.identifier)

    def output(self, name: str, kind: str) -> None:
        self._graph.tree.interface.new_socket(
            name, in_out="OUTPUT", socket_type=f"NodeSocket{kind}"
        )

    def finish(self, outputs: Mapping[str, NodeSocket]) -> None:
        for name, socket in outputs.items():
            self.output(name, kind_of(socket))
        self._graph.node("NodeGroupOutput", dict(enumerate(outputs.values())))


class ModifierGraph(GeometryGraph):
    """A new tree for a Geometry Nodes modifier."""

    def __init__(self, name: str) -> None:
        super().__init__(bpy.data.node_groups.new(name, "GeometryNodeTree"))
        self.tree.is_modifier = True
        interface = Interface(self)
        interface.output("Geometry", "Geometry")
        self.input = interface.input
        self.geometry = self.input("Geometry", "Geometry")

    def baked_input(self, name: str, kind: str) -> NodeSocket:
        return self.input(name, kind, "Set by the bake", hide_in_modifier=True)

    def finish(self, geometry: NodeSocket) -> NodeTree:
        self.node("NodeGroupOutput", {0: geometry})
        self.arrange()
        tree: NodeTree = self.tree
        return tree


def grouped(
    name: str,
) -> Callable[
    [Callable[Concatenate[_Graph, _Inputs], Sockets]],
    Callable[Concatenate[_Graph, _Inputs], Sockets],
]:
    """Makes a function's nodes a shared group, with an input for each parameter after the graph.

    Blender checks a whole tree at every new link, so small trees are much quicker to build.
    """

    def decorate(function: Any) -> Any:
        parameters = list(inspect.signature(function).parameters)[1:]

        @wraps(function)
        def use(graph: Graph, *arguments: Any) -> Sockets:
            def build() -> NodeTree:
                tree = bpy.data.node_groups.new(name, graph.tree.bl_idname)
                inner = (GeometryGraph if isinstance(graph, GeometryGraph) else Graph)(tree)
                interface = Interface(inner)
                inputs = [
                    interface.input(parameter.replace("_", " ").title(), kind_of(argument))
                    for parameter, argument in zip(parameters, arguments, strict=True)
                ]
                interface.finish(function(inner, *inputs))
                inner.arrange()
                return tree

            return use_group(graph, shared(bpy.data.node_groups, name, build), *arguments)

        return use

    return decorate


def use_group(graph: Graph, tree: NodeTree, *arguments: Any) -> Sockets:
    kind = "GeometryNodeGroup" if isinstance(graph, GeometryGraph) else "ShaderNodeGroup"
    node = graph.node(kind, dict(enumerate(arguments)), node_tree=tree)
    return {socket.name: socket for socket in node.outputs}


def kind_of(value: Any) -> str:
    """As in NodeSocketFloat, of a socket or of a constant."""
    if isinstance(value, NodeSocket):
        return _SOCKET_NAMES.get(value.type, value.type.title())
    return {bool: "Bool", int: "Int", float: "Float", tuple: "Vector"}[type(value)]
