"""Whether a bake still matches its settings and its source."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.errors import InputError

from ..appearance import source_objects
from ..scenes.tables import scene_tables
from ..sources.animation import animation_of
from ..sources.choice import recorder_for
from ..storage.attributes import read_attribute
from ..storage.record import Provenance
from ..trackers import settings_of, source_of

_BEYOND_THE_TABLES = (
    *("frame_start", "seeding", "count", "vertex_group", "grid", "use_iso", "iso"),
    *("use_surface", "reference_frame"),
)


def fingerprint(tracker: Object) -> str:
    """Of the settings and the source's animation. Renaming and moving folders leave it alone."""
    settings = settings_of(tracker)
    tables = scene_tables(settings)
    del tables["solver"]["workers"]
    others: list[Any] = [getattr(settings, name) for name in _BEYOND_THE_TABLES]
    objects = source_objects(tracker)
    if settings.seeding in ("POINTS", "GROUP") and settings.seed_object:
        objects.append(settings.seed_object)
        others += _describe_seeds(settings.seed_object)
    digest = hashlib.sha256(json.dumps([tables, others], default=_describe).encode())
    for part in animation_of(objects):
        digest.update(part)
    return digest.hexdigest()


def is_out_of_date(tracker: Object, provenance: Provenance, depsgraph: Depsgraph) -> bool:
    if not provenance.fingerprint:
        return False
    try:
        return fingerprint(tracker) != provenance.fingerprint or _has_another_shape(
            source_of(tracker), provenance, depsgraph
        )
    except InputError:  # the source has gone, or a setting is now invalid
        return True


def _has_another_shape(source: Object | None, provenance: Provenance, depsgraph: Depsgraph) -> bool:
    """On the present frame alone. This notices an edit whatever its route: mesh, modifier, node."""
    assert depsgraph.scene is not None
    frame = depsgraph.scene.frame_current_final - provenance.first_frame
    if source is None or not frame.is_integer() or not 0 <= frame < len(provenance.signatures):
        return False
    kind, source = recorder_for(source, depsgraph)
    now, baked = kind.signature(source, depsgraph), provenance.signatures[int(frame)]
    return len(now) != len(baked) or not np.allclose(now, baked, rtol=1e-5, atol=1e-6)


def _describe_seeds(owner: Any) -> list[Any]:
    """What does not change from frame to frame."""
    has_points = owner.type in ("MESH", "POINTCLOUD")
    points = zlib.crc32(read_attribute(owner.data, "position").tobytes()) if has_points else None
    return [points, None if owner.animation_data else np.array(owner.matrix_basis).tolist()]


def _describe(value: object) -> object:
    """A file by its name and size, which survive a copy to another folder."""
    if not isinstance(value, Path):
        return str(value)
    try:
        return value.name, value.stat().st_size if value.is_file() else None
    except OSError:
        return value.name
