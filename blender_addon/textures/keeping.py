"""Keep My Texture: finding a surface's materials and UVs, and making copies that stick."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.errors import InputError

from ..display.materials import is_plain
from ..sources.meshes import mesh_of
from ..sources.recorder import evaluated
from ..sources.under import mesh_under
from ..storage.record import Record
from .modifier import Copies, add_texture, copies_of, without_texture
from .rest_mesh import default_layers, has_layers, new_rest_mesh
from .rewiring import Rewiring, nodes_within
from .spaces import Spaces
from .stamps import can_be_replaced, stamp, stamp_places
from .sticking import make_stick

# Frames on which to look for materials, which may come and go. Each costs a whole evaluation.
_GLANCES = 4


class NoMaterialError(InputError):
    """There is nothing to keep."""


def keep_texture(
    surface: Object,
    source: Object | None,
    donor: Object | None,
    record: Record,
    visit: Callable[[int], Depsgraph],
    afresh: bool,
) -> None:
    """`donor` has the UVs and colours, if the source's own mesh does not.

    Unless `afresh`, earlier copies that the user has edited stay, and only get a new rest pose.
    """
    first, earlier = record.provenance.first_frame, copies_of(surface)
    frames = np.linspace(first, first + len(record.times) - 1, _GLANCES).round().astype(int)
    with without_texture(surface):
        shown = set().union(*(_shown(surface, visit(frame)) for frame in frames.tolist()))
        depsgraph = visit(first + (record.rest_frame or 0))
        shown = (shown | _shown(surface, depsgraph)) - set(earlier.values())
        spaces = Spaces(source, np.array(record.origin), depsgraph)
        with _layers_of(donor, source, depsgraph) as mesh:
            rest = mesh and new_rest_mesh(mesh, spaces.to_chart(donor or source))
            rewiring = Rewiring(spaces.of, *(default_layers(mesh) if mesh else ()))

    by_face = _dropped_materials(source, donor, shown, has_rest=rest is not None)
    originals = shown | set(filter(None, [*by_face, *_slots(source)]))
    if not originals:
        raise NoMaterialError("The surface has no material to keep: give the source one first.")
    kept = () if afresh else originals & set(earlier)
    copies: Copies = {o: earlier[o] for o in kept if not can_be_replaced(o, earlier[o])}
    for copy in copies.values():
        spaces.refresh(nodes_within(copy.node_tree) if copy.node_tree else ())
        stamp_places(copy)
    fresh = sorted(originals - set(copies), key=lambda each: each.name)
    for original in fresh:
        copies[original] = copy = original.copy()
        make_stick(copy, rewiring)
        stamp(original, copy)
    add_texture(surface, copies, rest, by_face)
    bpy.data.batch_remove([copy for copy in earlier.values() if not copy.users])
    for original in fresh:
        copies[original].name = f"{original.name} Sticky"


def _slots(owner: Object | None) -> list[Any]:
    return [slot.material for slot in owner.material_slots] if owner else []


def _shown(surface: Object, depsgraph: Depsgraph) -> set[Any]:
    """The materials, other than the plain one that stands in for none."""
    found = {each.original for each in _slots(surface.evaluated_get(depsgraph)) if each}
    return {each for each in found if not is_plain(each)}


def _dropped_materials(
    source: Object | None, donor: Object | None, shown: set[Any], has_rest: bool
) -> list[Any]:
    """Those that the surface lacks, by the material index of the rest mesh if there is one."""
    own = _slots(source)
    if donor and not shown and not any(own):
        return _slots(donor)
    # A Remesh gives every face the first. One of another object was set after it, and stays.
    if has_rest and not donor and shown <= set(own):
        return own
    return [] if shown else own[:1]  # nodes that make a new mesh drop even that


@contextmanager
def _layers_of(donor: Object | None, source: Any, depsgraph: Depsgraph) -> Iterator[Any]:
    """The mesh with the UVs and colours. None if the source's come through, or it has none."""
    shape = evaluated(donor or source, depsgraph) if donor or source else None
    with mesh_of(shape) if shape else nullcontext() as mesh:
        if shape is None or has_layers(mesh):
            yield mesh if donor else None
            return
    with mesh_under(shape, depsgraph) if shape.type == "MESH" else nullcontext() as mesh:
        if donor and not has_layers(mesh):
            raise InputError(f"{donor.name} has no UV map and no colors on the rest frame.")
        yield mesh if has_layers(mesh) else None
