"""The shape under the modifiers that rebuild an object, whose vertices still last.

Blender evaluates a copy of each object. That copy's modifiers are changed, run once more and put
back, within one call. The user's object is never written to, so it may be linked, and no cache is
marked outdated: cloth and simulation zones are only asked again for the frame that they are on.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, NamedTuple

import bpy

from .blobs import Blobs
from .instances import contents
from .limbs import limbs_of
from .meshes import Surface, mesh_of
from .modifiers import Bypass, bypass, can_be_copied, has_past, needs_bypass, needs_more_modifiers
from .recorder import matrix_of
from .tips import blobs_at_tips

# The scene's settings that modifiers read.
_SHAPING = ("fps", "fps_base", "simplify_subdivision", "simplify_volumes", "use_simplify")


class Found(NamedTuple):
    name: str
    shape: Surface | Blobs
    is_provisional: bool  # if the surface turns out to keep its vertices, they are the better guide


def shape_under(
    shape: Any, depsgraph: Any, users: tuple[Any, ...] = (), velocity_name: str = ""
) -> Found | None:
    """None if nothing rebuilds the evaluated object. `users` are those that it is an operand of."""
    with _bypassed(shape, depsgraph) as (mesh, change):
        if change is None:
            return None
        own = _read(mesh, shape, velocity_name)
    parts = [own] if change.keeps_own else []
    users = (*users, shape)
    for operand in (each for each in change.operands if each not in users):
        parts.append(lasting_shape(operand, depsgraph, users))
    blobs = [part for part in parts if isinstance(part, Blobs)]
    surfaces = [part for part in parts if isinstance(part, Surface)]
    whole = Blobs.joined(blobs) if blobs else Surface.joined(surfaces)
    return Found(change.name, whole, change.is_provisional)


def lasting_shape(shape: Any, depsgraph: Any, users: tuple[Any, ...] = ()) -> Surface | Blobs:
    """The evaluated object's mesh, or the shape under it if that is rebuilt."""
    if found := shape_under(shape, depsgraph, users):
        return found.shape
    with mesh_of(shape) as mesh:
        return _read(mesh, shape)


@contextmanager
def mesh_under(shape: Any, depsgraph: Any) -> Iterator[Any]:
    """The evaluated object's mesh with all its layers, as if nothing rebuilt it; or None."""
    with _bypassed(shape, depsgraph) as (mesh, change), ExitStack() as cleanup:
        yield mesh if change else cleanup.enter_context(mesh_of(shape))


def _read(mesh: Any, shape: Any, velocity_name: str = "") -> Surface | Blobs:
    if mesh is None:
        return Surface.joined([])
    matrix = matrix_of(shape)
    blobs = blobs_at_tips(mesh, matrix) or limbs_of(mesh, shape.original.data, matrix)
    return blobs or Surface.of(mesh, matrix[None], velocity_name)


@contextmanager
def _bypassed(shape: Any, depsgraph: Any) -> Iterator[tuple[Any, Bypass | None]]:
    with ExitStack() as cleanup:
        mesh, change, is_rebuilt = None, None, needs_bypass(shape)
        wants_twin = shape.type != "MESH" or (
            needs_more_modifiers(shape) and can_be_copied(shape, depsgraph.scene)
        )
        if is_rebuilt and wants_twin and not has_past(shape):
            mesh, change = _bypassed_twin(shape, depsgraph, cleanup)
        elif is_rebuilt and shape.type == "MESH":
            change = bypass(shape, cleanup)
            if change and change.keeps_own:
                cleanup.callback(shape.to_mesh_clear)
                mesh = shape.to_mesh(preserve_all_data_layers=True, depsgraph=depsgraph)
        yield mesh, change


def _bypassed_twin(shape: Any, depsgraph: Any, cleanup: ExitStack) -> tuple[Any, Bypass | None]:
    """Only a mesh's own modifiers can be run again. For the rest a copy gets a scene of its own."""
    twin: Any = shape.original.copy()
    cleanup.callback(bpy.data.objects.remove, twin, do_unlink=False)
    change = bypass(twin, cleanup)
    if change is None:
        return None, None
    change.operands = [each.evaluated_get(depsgraph) for each in change.operands]
    if not change.keeps_own:
        return None, change
    scene: Any = bpy.data.scenes.new("KVF Reading")
    cleanup.callback(bpy.data.scenes.remove, scene)
    for name in _SHAPING:
        if getattr(scene.render, name) != (value := getattr(depsgraph.scene.render, name)):
            setattr(scene.render, name, value)
    twin.hide_viewport = False
    scene.collection.objects.link(twin)
    whole, part = divmod(depsgraph.scene.frame_current_final, 1)
    # Unlike `update`, this evaluates as a render does, which writes to no cache and no object.
    scene.frame_set(int(whole), subframe=part)
    own = scene.view_layers[0].depsgraph
    parts = cleanup.enter_context(closing(contents(twin.evaluated_get(own), own)))
    meshes = (each.data for each in parts if each.is_own and isinstance(each.data, bpy.types.Mesh))
    return next(meshes, None), change
