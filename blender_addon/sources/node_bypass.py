"""A node tree that passes on what enters its volumes and Booleans, and not what they make.

The tree is walked from its output towards its inputs, into groups, and only links on that way are
moved. So whatever follows a rebuilding node still acts, on the geometry that went into it.
"""

import sys
import zlib
from contextlib import ExitStack
from typing import Any

from bpy.types import NodeSocket

from .nodes import as_linked, joined, kind_of, kinds_in, matching, refined
from .tips import new_tips_group
from .tree_copy import TreeCopy, output_of

_FROM_POINTS = {"PointsToVolume", "PointsToSDFGrid"}
_RESAMPLE = {*_FROM_POINTS, "MeshToVolume", "MeshToSDFGrid", "MeshToDensityGrid", "MeshBoolean"}
_FROM_GRID = {"GridToMesh", "StoreNamedGrid"}
# They add or drop faces by a test that a moving mesh may pass on one frame and fail on the next.
_EDIT = {"MergeByDistance", "Triangulate", "ConvexHull", "DeleteGeometry"}
# After a rebuilding node, these would treat the geometry that went into it quite differently.
_DETAIL = {*_EDIT, "SubdivisionSurface", "SubdivideMesh", "DualMesh", "ExtrudeMesh", "SplitEdges"}
_AFTERWARDS = {*_DETAIL, "VolumeToMesh", "SetPosition"}
_SMOOTHING = {"BlurAttribute", "InputNormal", "FieldOnDomain", "InputMeshEdgeVertices"}
# What they give is stored, or starts anew from the true geometry.
_ENDS = {"SimulationOutput", "Bake", "MeshToPoints", "MeshToCurve"}
_ENDS |= {"DistributePointsOnFaces", "DistributePointsInVolume"}
# Python frames, four for each node in a row. Its usual limit would stop at 250 nodes.
_DEEPEST_WALK = 40_000


def may_rebuild(tree: Any) -> bool:
    return bool(kinds_in(tree) & (_RESAMPLE | _EDIT))


def use_bypassed_tree(modifier: Any, is_resampled: bool, cleanup: ExitStack) -> tuple[str, bool]:
    """Until `cleanup`. Gives a name for what is let through, and whether it was to be resampled.

    With `is_resampled`, the modifier's input already stands in for a rebuilt mesh.
    """
    tree = modifier.node_group
    kinds, output = kinds_in(tree), output_of(tree)
    acts = may_rebuild(tree) or (is_resampled and kinds & (_AFTERWARDS | _FROM_GRID))
    if not acts or output is None or output.inputs[0].type != "GEOMETRY":
        return "", False
    # Ahead of a volume, they are more often a part of the modelling than a cause of change.
    walk = _Walk(is_resampled, edits=set() if kinds & _RESAMPLE else _EDIT)
    root, result = TreeCopy(tree, cleanup), output.inputs[0]
    if modifier.id_data.library:
        root.graph.tree = as_linked(root.graph.tree, cleanup)
    cleanup.callback(sys.setrecursionlimit, sys.getrecursionlimit())
    sys.setrecursionlimit(sys.getrecursionlimit() + _DEEPEST_WALK)
    walk.follow(root, result)
    root.feed(result, root.graph.call("GeometryNodeRealizeInstances", root.arriving(result)))
    root.install(modifier)
    return next(iter(walk.bypassed), ""), bool(walk.bypassed and not walk.edits)


class _Walk:
    def __init__(self, is_resampled: bool, edits: set[str]) -> None:
        self.edits, self._is_resampled = edits, is_resampled
        self.bypassed: list[str] = []
        self._followed: dict[tuple[TreeCopy, Any], bool] = {}

    def follow(self, copy: TreeCopy, socket: Any) -> bool:
        """Rewire the way to a geometry input. True if what arrives stands in for a rebuilt mesh."""
        if (copy, socket) not in self._followed:
            arrivals = {old: self._stand_in(copy, old) for old in copy.feeds[socket]}
            self._followed[copy, socket] = any(flag for _, flag in arrivals.values())
            if any(new for new, _ in arrivals.values()):
                copy.feed(socket, *(new or copy.own(old) for old, (new, _) in arrivals.items()))
        return self._followed[copy, socket]

    def _stand_in(self, copy: TreeCopy, output: Any) -> tuple[NodeSocket | None, bool]:
        """The socket to use in place of a geometry output, if any; and the answer of `follow`."""
        node, kind = output.node, kind_of(output.node)
        if beyond := _across_group(copy, output):
            return None, self.follow(*beyond)
        if node.type == "GROUP_INPUT" or kind in _ENDS:
            return None, self._is_resampled and kind not in _ENDS
        if kind in _RESAMPLE:
            return self._entering(copy, node), True
        if kind in _FROM_GRID and (sources := self._behind_inputs(copy, node, set())):
            return joined(copy.graph, sources), True
        inputs = _geometry_inputs(node)[kind == "InstanceOnPoints" :]
        is_resampled = True in [self.follow(copy, each) for each in inputs]
        if not is_resampled and kind in self.edits:
            self.bypassed.append(f"the mesh that enters {node.bl_label}")
        elif not is_resampled or kind not in _AFTERWARDS:
            return None, is_resampled
        elif kind == "SetPosition" and not _smooths(copy, node):
            copy.feed(inputs[0], refined(copy.graph, copy.arriving(inputs[0])))
            return None, True
        return copy.arriving(inputs[0]), is_resampled

    def _entering(self, copy: TreeCopy, node: Any) -> NodeSocket:
        inputs = _geometry_inputs(node)
        if kind_of(node) not in _FROM_POINTS:
            for each in inputs:
                self.follow(copy, each)
            self.bypassed.append(f"the mesh that enters {node.bl_label}")
            return copy.arriving(*inputs)
        self.bypassed.append(f"the points that enter {node.bl_label}")
        socket = node.inputs["Radius"]
        radius = copy.own(copy.feeds[socket][0]) if copy.feeds[socket] else socket.default_value
        tips = new_tips_group(zlib.crc32(f"{copy.path}/{node.name}".encode()) >> 1, copy.cleanup)
        return copy.graph.call(
            "GeometryNodeGroup", copy.arriving(inputs[0]), radius, node_tree=tips
        )

    def _behind_inputs(self, copy: TreeCopy, node: Any, seen: set[Any]) -> list[NodeSocket]:
        return [source for socket in node.inputs for source in self._behind(copy, socket, seen)]

    def _behind(self, copy: TreeCopy, socket: Any, seen: set[Any]) -> list[NodeSocket]:
        """The geometry of which the grids were made that reach an input, each once."""
        if socket.type == "GEOMETRY":
            return [copy.arriving(socket)] if self.follow(copy, socket) else []
        found = []
        for output in (each for each in copy.feeds[socket] if (copy, each) not in seen):
            seen.add((copy, output))
            node = output.node
            if kind_of(node) in _RESAMPLE:
                found.append(self._entering(copy, node))
            elif (beyond := _across_group(copy, output)) and (
                sources := self._behind(*beyond, seen)
            ):
                other = beyond[0]
                whole = joined(other.graph, sources)
                is_outside = other is copy.parent
                found.append(
                    copy.brought_in("Geometry", whole) if is_outside else other.brought_out(whole)
                )
            elif any(word in node.bl_idname for word in ("Grid", "Reroute", "Switch")):
                found += self._behind_inputs(copy, node, seen)
        return found


def _across_group(copy: TreeCopy, output: Any) -> tuple[TreeCopy, Any] | None:
    """The input that feeds an output from the other side of a group's border."""
    node = output.node
    if node.type == "GROUP_INPUT" and copy.parent:
        return copy.parent, matching(copy.node.inputs, output)
    if kind_of(node) == "Group" and (inner := output_of(node.node_tree)):
        return copy.child(node), matching(inner.inputs, output)
    return None


def _smooths(copy: TreeCopy, node: Any) -> bool:
    """Whether a node's fields depend on how fine the mesh is."""
    pending, seen = [node], {node}
    while pending:
        node = pending.pop()
        inner = getattr(node, "node_tree", None)
        if _SMOOTHING & (kinds_in(inner) if inner else {kind_of(node)}):
            return True
        fields = (each for each in node.inputs if each.type != "GEOMETRY")
        fresh = {output.node for each in fields for output in copy.feeds[each]} - seen
        seen |= fresh
        pending += fresh
    return False


def _geometry_inputs(node: Any) -> list[Any]:
    return [each for each in node.inputs if each.type == "GEOMETRY" and each.enabled]
