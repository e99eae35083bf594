"""How much of the .blend a bake will take, from its settings alone."""

from typing import Any

from bpy.types import Object, Scene

from kvf_engine.options import Seeding

from ..scenes.timeline import baked_frames
from ..sources.liquids import domain_modifier
from ..storage.particles import sample_bytes
from ..storage.surfaces import ROW_BYTES
from ..trackers import settings_of, source_of

# On each frame of a typical shot: the charts, those of a liquid, which are renewed all the time,
# and the mesh of a source that has none of its own.
_CHART_BYTES, _LIQUID_CHART_BYTES, _MESH_BYTES = 30_000, 110_000, 500_000
_SURFACE_NODE_BYTES = 3_000_000  # the node groups that play a surface
_LIQUID_GROWTH = 1.3  # of its area, and so of the particles that Keep Even gives it


def default_bytes(scene: Scene) -> int:
    """For a tracker that is yet to be made."""
    return Seeding.count * sample_bytes(True) * (scene.frame_end - scene.frame_start + 1)


def estimated_bytes(tracker: Object) -> int | None:
    """None if a file decides. A surface that grows under Keep Even or Refill takes more."""
    settings = settings_of(tracker)
    source: Any = source_of(tracker)
    if (
        settings.kind == "FILE"
        or settings.seeding == "FILE"
        or settings.frame_end <= settings.frame_start
    ):
        return None
    count = settings.count
    if settings.seeding == "POINTS":
        seeds = getattr(settings.seed_object or source, "data", None)
        count = len(getattr(seeds, "vertices", None) or getattr(seeds, "points", ()))
    is_liquid = source is not None and domain_modifier(source) is not None
    growth = _LIQUID_GROWTH if is_liquid and (settings.keep_even or settings.refill) else 1
    each_frame = count * growth * sample_bytes(settings.attributes)
    if settings.use_surface:
        each_frame += _LIQUID_CHART_BYTES if is_liquid else _CHART_BYTES
        each_frame += _MESH_BYTES * (source is None or source.type == "VOLUME")
        each_frame += ROW_BYTES * settings.dye_count * settings.use_dye
    nodes = _SURFACE_NODE_BYTES * settings.use_surface
    return int(each_frame * len(baked_frames(settings)) + nodes)
