"""Whether a bake still matches its settings and its source."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.errors import InputError

from ..appearance import main_source, source_objects
from ..display.player import Player
from ..scenes.paints import dyes_for, is_dyed
from ..scenes.recording import Watched, still_group
from ..scenes.tables import scene_tables
from ..scenes.timeline import is_editing
from ..sources.animation import animation_of, moving_curves, timing_of
from ..sources.recorder import check_in_scene, is_enabled, read_all
from ..storage.particles import is_intact
from ..storage.record import FORMAT_VERSION, Provenance, Record, is_baked, read_record
from ..trackers import PARTICLES, has_surface, live_source_of, settings_of, source_of
from .placing import is_surface_astray

_BEYOND_THE_TABLES = (
    *("frame_start", "seeding", "count", "vertex_group", "grid", "use_iso", "iso"),
    *("use_surface", "reference_frame"),
)


def fingerprint(tracker: Object, format_version: int = FORMAT_VERSION) -> str:
    """Of the settings and the objects' animation. Renaming and moving folders leave it alone."""
    settings, watched = settings_of(tracker), Watched.by(tracker)
    tables = scene_tables(settings)
    del tables["solver"]["workers"]
    tables.get("texture", {}).pop("blend_width", None)  # which shows at once
    tables = {name: table for name, table in tables.items() if table or name != "texture"}
    others: list[Any] = [getattr(settings, name) for name in _BEYOND_THE_TABLES]
    objects = [*source_objects(tracker), watched.guide, *watched.pins]
    if settings.seeding in ("POINTS", "GROUP") and settings.seed_object:
        objects.append(settings.seed_object)
        others += _describe_seeds(settings.seed_object)
    by_hand = [watched.guide and watched.guide.type, len(watched.pins), still_group(settings)]
    if any(by_hand):  # left out otherwise, so that older bakes stay up to date
        others += by_hand
    others += filter(None, [settings.velocity_name])
    for role, region in watched.regions:
        objects.append(region)
        others += [role, region.empty_display_size, *_describe_seeds(region)]
    if settings.emit_from in ("GROUP", "ATTRIBUTE"):
        others += [settings.emit_from, settings.emit_name]
    if is_dyed(settings):
        dyes = dyes_for(tracker)
        objects += [dye.owner for dye in dyes]
        others += [settings.dye_count, *([*dye[1:], *_describe_seeds(dye.owner)] for dye in dyes)]
        others += _describe_colours(source_of(tracker))
    digest = hashlib.sha256(json.dumps([tables, others], default=_describe).encode())
    for part in animation_of(objects) + (timing_of(objects) if format_version > 1 else []):
        digest.update(part)
    return digest.hexdigest()


def has_fresh_surface(tracker: Object) -> bool:
    if not is_baked(tracker) or not has_surface(tracker):
        return False
    depsgraph = bpy.context.evaluated_depsgraph_get()
    return not is_out_of_date(tracker, read_record(tracker), depsgraph)


def is_out_of_date(tracker: Object, record: Record, depsgraph: Depsgraph) -> bool:
    provenance = record.provenance
    if not provenance.fingerprint:
        return False
    if _cannot_play(tracker, record):
        return True
    try:
        digest = fingerprint(tracker, record.format_version)
        return digest != provenance.fingerprint or _has_another_shape(
            tracker, provenance, depsgraph
        )
    except InputError:  # the source has gone, or a setting is now invalid
        return True


def _cannot_play(tracker: Object, record: Record) -> bool:
    """A mesh or the modifier was edited, or a family of metaballs has another basis."""
    player = Player.find(tracker, PARTICLES)
    if player is None or (record.format_version > 1 and not is_intact(tracker.data, record)):
        return True
    if is_surface_astray(tracker, record):
        return True
    return live_source_of(tracker) not in (None, main_source(tracker))


def _comparable(tracker: Object, watched: Watched, depsgraph: Depsgraph) -> Watched:
    """What is watched, up to the first that is disabled: that is no edit, but leaves no shape."""
    source, guide, pins, _ = watched
    for each in filter(None, (source, guide, *pins)):
        check_in_scene(each, depsgraph)
    # Disabled metaballs take their surface with them, which does count.
    counts = source is None or (source.type == "META" and live_source_of(tracker))
    if not counts and not any(is_enabled(each, depsgraph) for each in source_objects(tracker)):
        return Watched(None, None, [])
    if guide and not is_enabled(guide, depsgraph):
        return Watched(source, None, [])
    return Watched(source, guide, pins if all(is_enabled(pin, depsgraph) for pin in pins) else [])


def _has_another_shape(tracker: Object, provenance: Provenance, depsgraph: Depsgraph) -> bool:
    """On the present frame alone. This notices an edit whatever its route: mesh, modifier, node."""
    assert depsgraph.scene is not None
    watched = Watched.by(tracker)
    comparable = _comparable(tracker, watched, depsgraph)
    frame = depsgraph.scene.frame_current_final - provenance.first_frame
    if not frame.is_integer() or not 0 <= frame < len(provenance.signatures):
        return False
    if is_editing(depsgraph.view_layer):  # an edit shows when the user comes back
        return False
    now, baked = comparable.signature(depsgraph), provenance.signatures[int(frame)]
    if comparable != watched:
        baked = baked[: len(now)]
    return len(now) != len(baked) or not np.allclose(now, baked, 1e-5, 1e-6, equal_nan=True)


def _describe_seeds(owner: Any) -> list[Any]:
    """What does not change from frame to frame."""
    # Not the position attribute, which is empty in Edit Mode.
    field = {"MESH": "vertices", "POINTCLOUD": "points"}.get(owner.type)
    points = getattr(owner.data, field) if field else None
    digest = None if points is None else zlib.crc32(read_all(points, "co", np.float32, 3).tobytes())
    is_animated = any(moving_curves(owner))
    return [digest, None if is_animated else np.array(owner.matrix_basis).tolist()]


def _describe_colours(source: Any) -> list[int]:
    layers = getattr(source and source.data, "color_attributes", ())
    return [zlib.crc32(read_all(each.data, "color", np.float32, 4).tobytes()) for each in layers]


def _describe(value: object) -> object:
    """A file by its name and size, which survive a copy to another folder."""
    if not isinstance(value, Path):
        return str(value)
    try:
        return value.name, value.stat().st_size if value.is_file() else None
    except OSError:
        return value.name
