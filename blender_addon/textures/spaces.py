"""From a chart's coordinates, which are the world's at the rest frame, to an object's own."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, NodeSocket, NodeTree, Object

from kvf_engine.arrays import Floats

from ..display.graph import Graph
from ..display.groups import Interface
from ..display.shared import tagged, version_in
from ..sources.meshes import mesh_of

_ROLE, _OWNER = "space", "kvf_object"


class Spaces:
    """Of the objects of a scene that stands on the rest frame."""

    def __init__(self, source: Object | None, origin: Floats, depsgraph: Depsgraph) -> None:
        self._source, self._origin, self._depsgraph = source, origin, depsgraph
        self._groups: dict[Object | None, NodeTree] = {}
        self._texture_space = _texture_space(source, depsgraph)

    def to_chart(self, owner: Object | None) -> Floats:
        """(4, 4) Without an object, the chart's coordinates are taken as they are."""
        if owner is None:
            return np.eye(4)
        matrix = np.array(owner.evaluated_get(self._depsgraph).matrix_world, dtype=float)
        matrix[:3, 3] -= self._origin
        return matrix

    def of(self, owner: Object | None) -> NodeTree:
        """None stands for the source."""
        if owner not in self._groups:
            to_chart = self.to_chart(owner or self._source)
            self._groups[owner] = group = new_space(
                "KVF Rest Space", to_chart, *self._texture_space
            )
            tagged(group, _ROLE)[_OWNER] = owner
        return self._groups[owner]

    def refresh(self, nodes: Iterable[Any]) -> None:
        """Gives the present groups to the nodes that have those of an earlier bake."""
        for node in list(nodes):
            if node.type == "GROUP" and is_space(node.node_tree):
                node.node_tree = self.of(owner_of(node.node_tree))


def is_space(tree: NodeTree | None) -> bool:
    return version_in(tree, _ROLE) is not None


def owner_of(space: NodeTree) -> Any:
    """None for the source's own."""
    return space.get(_OWNER)


def _texture_space(source: Any, depsgraph: Depsgraph) -> tuple[Any, Any]:
    """The centre and the half sides of the box that Generated coordinates span."""
    with mesh_of(source.evaluated_get(depsgraph)) if source else nullcontext() as mesh:
        return (mesh.texspace_location[:], mesh.texspace_size[:]) if mesh else ((0,) * 3, (1,) * 3)


def new_space(name: str, to_chart: Floats, centre: Any, half_sides: Any) -> NodeTree:
    """A group like Texture Coordinate, for an object with this (4, 4) matrix and texture space."""
    graph = Graph(tree := bpy.data.node_groups.new(name, "ShaderNodeTree"))
    interface = Interface(graph)
    vector, normal = interface.input("Vector", "Vector"), interface.input("Normal", "Vector")

    def times(matrix: Floats, operand: NodeSocket) -> NodeSocket:
        return graph.combine(
            *(graph.vector("DOT_PRODUCT", operand, row) for row in matrix.tolist())
        )

    linear = to_chart[:3, :3]
    local = times(
        np.linalg.pinv(linear), graph.vector("SUBTRACT", vector, to_chart[:3, 3].tolist())
    )
    within = graph.vector("DIVIDE", graph.vector("SUBTRACT", local, centre), half_sides)
    interface.finish(
        {
            "Object": local,
            "Generated": graph.vector("MULTIPLY_ADD", within, (0.5,) * 3, (0.5,) * 3),
            "Normal": graph.vector("NORMALIZE", times(linear.T, normal)),
        }
    )
    graph.arrange()
    return tree
