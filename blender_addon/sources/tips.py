"""Blobs as loose vertices: a centre, then the tips of three semi-axes.

Whatever moves, scales or copies the surface that the blobs make does the same to these.
"""

from contextlib import ExitStack
from typing import Any

import numpy as np
from bpy.types import NodeSocket

from kvf_engine.arrays import Floats

from ..display.graph import Graph
from ..storage.attributes import read_attribute
from .blobs import Blobs, distinct, mixed
from .nodes import new_input, new_socket, temporary_tree
from .recorder import to_world

_TIP, _ID, _LABEL = "kvf_tip", "kvf_id", "kvf_label"


def new_tips_group(label: int, cleanup: ExitStack) -> Any:
    """From points and their radii. `label` tells them from other points with the same ids.

    A group, because Blender goes over a whole tree again for each node that is added to it.
    """
    graph = Graph(temporary_tree(cleanup))
    new_socket(graph.tree, "OUTPUT")
    points, radius = new_input(graph, "Geometry"), new_input(graph, "Float")
    index = graph.call("GeometryNodeInputIndex")
    units = (graph.math("COMPARE", index, axis, 0.5) for axis in (1, 2, 3))
    tips = graph.call("GeometryNodePoints", 4, graph.call("ShaderNodeCombineXYZ", *units))
    tips = graph.call("GeometryNodePointsToVertices", tips)
    tips = _stored(graph, _stored(graph, tips, _LABEL, label), _TIP, graph.math("ADD", index, 1))
    points = _stored(graph, points, _ID, graph.call("GeometryNodeInputID"))
    inputs = {"Points": points, "Instance": tips, "Scale": graph.math("MAXIMUM", radius, 0)}
    instances = graph.node("GeometryNodeInstanceOnPoints", inputs).outputs[0]
    graph.node("NodeGroupOutput", {0: graph.call("GeometryNodeRealizeInstances", instances)})
    return graph.tree


def blobs_at_tips(mesh: Any, matrix: Floats) -> Blobs | None:
    if any(name not in mesh.attributes for name in (_TIP, _ID, _LABEL)):
        return None
    tips = np.append(read_attribute(mesh, _TIP), [0, 0, 0])
    fours = np.flatnonzero(tips == 1)[:, None] + np.arange(4)
    fours = fours[(tips[fours] == [1, 2, 3, 4]).all(axis=1)]
    points = to_world(read_attribute(mesh, "position"), matrix)[fours]
    ids = mixed(*(read_attribute(mesh, name)[fours[:, 0]] for name in (_LABEL, _ID)))
    return Blobs(points[:, 0], (points[:, 1:] - points[:, :1]).swapaxes(1, 2), distinct(ids))


def _stored(graph: Graph, geometry: NodeSocket, name: str, value: Any) -> NodeSocket:
    return graph.call(
        "GeometryNodeStoreNamedAttribute", geometry, True, name, value, data_type="INT"
    )
