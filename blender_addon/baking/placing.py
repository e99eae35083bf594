"""Where Set Origin and Apply Transform have put a bake, so that the next one goes there too."""

from contextlib import suppress
from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from kvf_engine.arrays import Floats, norm
from kvf_engine.errors import InputError

from ..display.player import Player
from ..storage import format_1
from ..storage.particles import has_tripod
from ..storage.record import Record, readable_record
from ..storage.surfaces import was_edited
from ..storage.tripod import placement
from ..trackers import SURFACE, surface_of

# Up to this many sizes from the world's origin, single precision is ample as it is.
NEAR = 100
LOST_TRIPOD = (
    "The tracker's mesh had been edited, which can undo Set Origin and Apply Transform. If the "
    "particles are off the source, clear the tracker's location, or else add a new tracker."
)


def has_lost_tripod(tracker: Object) -> bool:
    record = readable_record(tracker)
    return bool(record and record.format_version > 1 and not has_tripod(tracker.data))


def particle_placement(tracker: Any, samples: Any, record: Record | None) -> Floats:
    """(4, 4) The identity where the mesh no longer tells."""
    if record and record.format_version > 1:
        return placement(tracker.data, record.size) if has_tripod(tracker.data) else np.eye(4)
    with suppress(InputError):
        if record:
            return format_1.placement(tracker.data, samples, record)
    return np.eye(4)


def surface_placement(surface: Object) -> Floats:
    """(4, 4) The identity for format 1."""
    player = Player.find(surface, SURFACE)
    size = player and player.get("Size")
    return placement(surface.data, size) if size else np.eye(4)


def placement_on_particles(surface: Any, record: Record) -> Floats:
    """(4, 4) That which puts the surface on the particles, and leaves its object as it is."""
    to_surface = (surface.matrix_parent_inverse @ surface.matrix_basis).inverted(Matrix())
    matrix: Floats = np.array(to_surface) @ placement(surface.parent.data, record.size)
    return matrix


def is_surface_astray(tracker: Object, record: Record | None) -> bool:
    """Its mesh was edited, or Apply Transform took the delta of a far shot from it alone."""
    surface = surface_of(tracker)
    if surface is None or record is None or record.format_version == 1:
        return False
    if was_edited(surface.data):
        return True
    far = NEAR / 2 * record.size
    if not any(record.origin) or tracker.delta_location.length > far:  # none, or not applied
        return False
    offset = np.linalg.pinv(placement_on_particles(surface, record)) @ surface_placement(surface)
    return bool(norm(offset[:3, 3]) > far)
