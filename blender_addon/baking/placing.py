"""Where Set Origin and Apply Transform have put a bake, so that the next one goes there too."""

from contextlib import suppress
from typing import Any

import numpy as np
from bpy.types import Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from ..display.player import Player
from ..storage import format_1
from ..storage.particles import has_tripod
from ..storage.record import Record, readable_record
from ..storage.surfaces import was_edited
from ..storage.tripod import placement
from ..trackers import SURFACE, surface_of


def particle_placement(tracker: Any, samples: Any, record: Record | None) -> Floats:
    """(4, 4) Where an edit took the tracker's tripod, its surface's has to tell."""
    if record is None:
        return np.eye(4)
    if record.format_version == 1:
        with suppress(InputError):
            return format_1.placement(tracker.data, samples, record)
        return np.eye(4)
    if has_tripod(tracker.data):
        return placement(tracker.data, record.size)
    surface: Any = surface_of(tracker)
    if surface is None or was_edited(surface.data):
        return np.eye(4)
    to_tracker: Floats = np.array(surface.matrix_parent_inverse @ surface.matrix_basis)
    return to_tracker @ surface_placement(surface)


def surface_placement(surface: Object) -> Floats:
    """(4, 4) The identity for format 1, and for a mesh that was edited."""
    player = Player.find(surface, SURFACE)
    size = player and player.get("Size")
    return placement(surface.data, size) if size and not was_edited(surface.data) else np.eye(4)


def placement_warnings(tracker: Object) -> list[str]:
    record = readable_record(tracker)
    if record is None or record.format_version == 1 or has_tripod(tracker.data):
        return []
    return [
        "The tracker's mesh had been edited, which can undo Set Origin and Apply Transform. If the "
        "particles are off the source, clear the tracker's location."
    ]
