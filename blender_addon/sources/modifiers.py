"""Which modifiers rebuild a mesh, and how a stack is changed so that its vertices last."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from ..display.graph import Graph
from .animation import influences, is_animated
from .node_bypass import may_rebuild, use_bypassed_tree
from .nodes import joined, kinds_in, new_socket, refined, simulates, temporary_tree

# What they give has little to do with the faces that they got.
_RESAMPLE = {"REMESH", "BOOLEAN", "SKIN", "MESH_TO_VOLUME", "VOLUME_TO_MESH"}
# They add or drop faces by a test that a moving mesh may pass on one frame and fail on the next.
_EDIT = {"DECIMATE", "WELD", "TRIANGULATE", "BEVEL", "EDGE_SPLIT", "MASK", "BUILD"}
# These move or copy any mesh alike. The rest, such as Smooth, would shrink or roughen a coarse one.
_BEND = {"ARMATURE", "CAST", "CURVE", "DISPLACE", "HOOK", "LATTICE", "SIMPLE_DEFORM"}
_BEND |= {"WARP", "WAVE"}
_CARRY = {*_BEND, "ARRAY", "MIRROR", "SOLIDIFY", "DATA_TRANSFER", "NODES"}
# They hold data for each vertex, so what comes before them is steady, and must stay as it is.
_BOUND = {"CLOTH", "SOFT_BODY", "MESH_CACHE", "MESH_DEFORM", "SURFACE_DEFORM", "LAPLACIANDEFORM"}
# They hand the mesh to a simulation, which must not see another one.
_FEED = {"COLLISION", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "SURFACE", "FLUID"}


@dataclass
class Bypass:
    name: str = ""  # of the shape that the changed stack gives
    operands: list[Any] = field(default_factory=list)  # objects whose shapes belong beside it
    keeps_own: bool = True  # or the operands are all
    is_provisional: bool = True


def needs_bypass(shape: Any) -> bool:
    return any(map(_rebuilds, _free(shape)))


def needs_more_modifiers(shape: Any) -> bool:
    """Whether operands must be joined, or the mesh refined, for the modifiers that follow."""
    stack = _free(shape)
    return any(
        _bends(later) or _operands(shape, modifier)
        for place, modifier in enumerate(stack)
        if modifier.type in _RESAMPLE
        for later in filter(_carries, stack[place + 1 :])
    )


def has_past(shape: Any) -> bool:
    """Whether its shape comes from a cache, which a copy of it would lack."""
    return any(
        bool(each.node_group and kinds_in(each.node_group) & {"SimulationOutput", "Bake"})
        if each.type == "NODES"
        else each.type in ("CLOTH", "SOFT_BODY", "FLUID")
        for each in shape.modifiers
    )


def can_be_copied(shape: Any, scene: Any) -> bool:
    """Whether a copy in a scene of its own would behave alike, and leave the user's scene alone.

    Rigid bodies move only in their own scene, and a copy of one joins that scene's world.
    """
    if is_animated(shape.original, ".show_viewport"):  # the keys would turn its modifiers on again
        return False
    operands = [each.original for modifier in _free(shape) for each in _operands(shape, modifier)]
    return not scene.rigidbody_world or not any(
        map(_may_be_rigid_body, influences([shape.original, *operands]))
    )


def _may_be_rigid_body(block: Any) -> bool:
    if block.id_type == "NODETREE":
        return bool(kinds_in(block) & {"ObjectInfo", "CollectionInfo"})
    return block.id_type == "OBJECT" and bool(block.rigid_body or block.rigid_body_constraint)


def bypass(shape: Any, cleanup: ExitStack) -> Bypass | None:
    """Change the modifiers until `cleanup`. None if, on a closer look, none rebuilds the mesh."""
    change, stack, is_resampled = Bypass(), _free(shape), False
    for modifier in shape.modifiers:
        if modifier.type in _FEED and not _is_bound(modifier):
            _set(modifier, "show_viewport", False, cleanup)
    for place, modifier in enumerate(stack):
        later = [each for each in stack[place + 1 :] if _carries(each)]
        name, resamples = "", modifier.type in _RESAMPLE
        if modifier.type == "NODES":
            name, resamples = use_bypassed_tree(modifier, is_resampled, cleanup)
        elif modifier.type in ("MIRROR", "ARRAY") and (change.name or _rebuilds(modifier)):
            name = _keep_seams_open(modifier, cleanup)
        elif _rebuilds(modifier):
            name = f"the mesh under {modifier.name}"
            if resamples:
                _bring_operands(shape, modifier, later, change, cleanup)
            _set(modifier, "show_viewport", False, cleanup)
        elif is_resampled and not _carries(modifier):
            _set(modifier, "show_viewport", False, cleanup)
        if resamples and not is_resampled:
            # A Remesh may serve as a subdivision, for a later modifier to bend.
            change.name, change.is_provisional = name, any(map(_bends, later))
        change.name, is_resampled = change.name or name, is_resampled or resamples
    return change if change.name else None


def _free(shape: Any) -> list[Any]:
    """The modifiers in use, after the last whose input is steady and must stay as it is."""
    stack = [each for each in shape.modifiers if each.show_viewport]
    stack = [each for each in stack if each.type != "NODES" or each.node_group]
    start = max((place for place, each in enumerate(stack) if _is_bound(each)), default=0)
    # Only a tree may go on, after its simulation zone, to rebuild what it gives.
    return [each for each in stack[start:] if each.type == "NODES" or not _is_bound(each)]


def _is_bound(modifier: Any) -> bool:
    if modifier.type == "NODES":
        return simulates(modifier.node_group)
    if modifier.type == "SKIN":  # on edges that stand still, as where a rig follows it
        owner = modifier.id_data
        earlier = owner.modifiers[: owner.modifiers.find(modifier.name)]
        return not owner.original.data.shape_keys and all(each.type == "MIRROR" for each in earlier)
    if modifier.type == "HOOK":
        return len(modifier.vertex_indices) > 0
    return modifier.type in _BOUND or getattr(modifier, "fluid_type", None) == "DOMAIN"


def _rebuilds(modifier: Any) -> bool:
    if modifier.type == "NODES":
        return may_rebuild(modifier.node_group)
    if modifier.type == "MIRROR":
        return any(modifier.use_bisect_axis)
    return modifier.type in _RESAMPLE | _EDIT


def _carries(modifier: Any) -> bool:
    along_normals = modifier.type == "DISPLACE" and "NORMAL" in modifier.direction
    # A coarse mesh samples a texture at random, but can follow a plain offset.
    return modifier.type in _CARRY and not (along_normals and modifier.texture)


def _bends(modifier: Any) -> bool:
    if modifier.type == "NODES":
        return "SetPosition" in kinds_in(modifier.node_group)
    return modifier.type in _BEND and "NORMAL" not in getattr(modifier, "direction", "")


def _keep_seams_open(modifier: Any, cleanup: ExitStack) -> str:
    if modifier.type == "ARRAY":
        _set(modifier, "use_merge_vertices", False, cleanup)
    else:
        _set(modifier, "use_mirror_merge", False, cleanup)
        _set(modifier, "use_bisect_axis", (False,) * 3, cleanup)
    return f"the mesh under {modifier.name}"


def _operands(shape: Any, modifier: Any) -> list[Any]:
    """The other objects that a rebuilding modifier reads."""
    if getattr(modifier, "operand_type", "") == "COLLECTION":
        members = modifier.collection.all_objects if modifier.collection else ()
        return [each for each in members if each.type == "MESH" and each != shape]
    if (other := getattr(modifier, "object", None)) is None:
        return []
    fillings = (each for each in other.modifiers if each.type == "MESH_TO_VOLUME")
    return [each.object for each in fillings if each.object and each.show_viewport] or [other]


def _bring_operands(
    shape: Any, modifier: Any, later: list[Any], change: Bypass, cleanup: ExitStack
) -> None:
    """Where modifiers follow, a node tree joins the operands, so that they are carried too."""
    operands, replaces = _operands(shape, modifier), "VOLUME" in modifier.type
    # Blender crashes on a Geometry Nodes modifier that the evaluated object alone has.
    later = [] if shape.is_evaluated else later
    steady = (each for each in operands if each.type == "MESH" and not needs_bypass(each))
    carried, bends = list(steady) if later else [], any(map(_bends, later))
    change.operands += [each for each in operands if each not in carried]
    change.keeps_own &= bool(carried) or not replaces
    if change.keeps_own and (carried or bends):
        added = shape.modifiers.new("KVF Reading", "NODES")
        _fill_with_join(added, carried, replaces, bends, cleanup)
        shape.modifiers.move(shape.modifiers.find(added.name), shape.modifiers.find(modifier.name))


def _fill_with_join(
    modifier: Any, operands: list[Any], replaces: bool, refines: bool, cleanup: ExitStack
) -> None:
    graph = Graph(temporary_tree(cleanup))
    for side in ("INPUT", "OUTPUT"):
        new_socket(graph.tree, side)
    parts = [] if replaces else [graph.call("NodeGroupInput")]
    for operand in operands:
        info = graph.node("GeometryNodeObjectInfo", {0: operand}, transform_space="RELATIVE")
        parts.append(info.outputs["Geometry"])
    whole = joined(graph, parts)
    graph.node("NodeGroupOutput", {0: refined(graph, whole) if refines else whole})
    modifier.node_group = graph.tree


def _set(owner: Any, name: str, value: Any, cleanup: ExitStack) -> None:
    old = getattr(owner, name)
    cleanup.callback(setattr, owner, name, old[:] if isinstance(value, tuple) else old)
    setattr(owner, name, value)
