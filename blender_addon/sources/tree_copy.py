"""A temporary copy of an evaluated node tree, to be rewired, with copies of the groups entered."""

from collections import defaultdict
from contextlib import ExitStack
from typing import Any

from bpy.types import NodeSocket

from ..display.graph import Graph
from .nodes import joined, matching, new_input, new_socket, set_inputs, temporary_tree


class TreeCopy:
    """For one place where a tree is used. Sockets are named by those of the source."""

    def __init__(
        self, source: Any, cleanup: ExitStack, parent: "TreeCopy | None" = None, node: Any = None
    ) -> None:
        self.graph = Graph(temporary_tree(cleanup, source))
        self.parent, self.node = parent, node  # the group node, in the parent's source
        self.path: str = f"{parent.path}/{node.name}" if parent else ""
        self.feeds = defaultdict(list)  # the outputs that reach each input
        for link in source.links:
            if link.is_valid and not link.is_muted:
                self.feeds[link.to_socket].append(link.from_socket)
        self._source, self.cleanup = source, cleanup
        self._children: dict[str, TreeCopy] = {}

    def child(self, node: Any) -> "TreeCopy":
        if node.name not in self._children:
            self._children[node.name] = child = TreeCopy(node.node_tree, self.cleanup, self, node)
            self.graph.tree.nodes[node.name].node_tree = child.graph.tree
        return self._children[node.name]

    def own(self, socket: Any) -> Any:
        node = self.graph.tree.nodes[socket.node.name]
        return matching(node.outputs if socket.is_output else node.inputs, socket)

    def arriving(self, *sockets: Any) -> NodeSocket:
        """All the geometry that now reaches the inputs."""
        links = [link for each in sockets for link in self.own(each).links if not link.is_muted]
        return joined(self.graph, [link.from_socket for link in links])

    def feed(self, socket: Any, *outputs: NodeSocket) -> None:
        own = self.own(socket)
        for link in own.links:
            self.graph.tree.links.remove(link)
        for output in outputs:
            self.graph.tree.links.new(output, own)

    def brought_in(self, kind: str, outer: NodeSocket) -> NodeSocket:
        """An output of the parent's copy, as one of this."""
        assert self.parent
        inner, tree = new_input(self.graph, kind), self.parent.graph.tree
        tree.links.new(outer, matching(tree.nodes[self.node.name].inputs, inner))
        return inner

    def brought_out(self, geometry: NodeSocket) -> NodeSocket:
        """An output of this copy, as one of the parent's."""
        assert self.parent
        tree = self.graph.tree
        item = new_socket(tree, "OUTPUT")
        tree.links.new(geometry, matching(output_of(tree).inputs, item))
        return matching(self.parent.graph.tree.nodes[self.node.name].outputs, item)

    def install(self, modifier: Any) -> None:
        """In place of the source, until the clean-up."""
        inputs: dict[str, Any] = {}
        self._hand_down_objects(inputs)
        # Blender counts no users of an evaluated tree, and complains if one is taken away.
        temporary_tree(self.cleanup).nodes.new("GeometryNodeGroup").node_tree = self._source
        self.cleanup.callback(setattr, modifier, "node_group", self._source)
        modifier.node_group = self.graph.tree
        set_inputs(modifier, inputs)

    def _hand_down_objects(self, inputs: dict[str, Any]) -> None:
        """A copy names the user's own objects, which have no geometry.

        Only a modifier's inputs can hold evaluated ones, so they are passed down from there.
        """
        for node in self._source.nodes:
            if node.name in self._children:
                self._children[node.name]._hand_down_objects(inputs)
            elif node.type == "GROUP":
                self.graph.tree.nodes[node.name].node_tree = node.node_tree
            for socket in (each for each in node.inputs if each.type in ("OBJECT", "COLLECTION")):
                block = socket.default_value
                for output in self.feeds[socket]:
                    block = getattr(output.node, socket.type.lower(), None)
                if block:
                    self.feed(socket, self._from_modifier(socket.type.title(), block, inputs))

    def _from_modifier(self, kind: str, block: Any, inputs: dict[str, Any]) -> NodeSocket:
        if self.parent:
            return self.brought_in(kind, self.parent._from_modifier(kind, block, inputs))
        socket = new_input(self.graph, kind)
        inputs[socket.identifier] = block
        return socket


def output_of(tree: Any) -> Any:
    """The Group Output node in use, or None."""
    outputs = (node for node in tree.nodes if node.type == "GROUP_OUTPUT") if tree else ()
    return next((node for node in outputs if node.is_active_output), None)
