"""Where a scene's simulations start. Blender works each of their frames out from the one before."""

import math
from collections.abc import Iterator
from typing import Any

from .nodes import simulates


def first_simulated_frame(scene: Any, depsgraph: Any) -> int | None:
    """None if every frame can be had without those before it."""
    objects = {
        *scene.objects,
        *(each.original for each in depsgraph.ids if each.id_type == "OBJECT"),
    }
    modifiers = (each for owner in objects for each in owner.modifiers if each.show_viewport)
    starts = [start for modifier in modifiers for start in _starts(modifier, scene)]
    if (world := scene.rigidbody_world) and world.enabled and not world.point_cache.is_baked:
        starts.append(world.point_cache.frame_start)
    return min(starts, default=None)


def _starts(modifier: Any, scene: Any) -> Iterator[int]:
    caches = [modifier.point_cache] if modifier.type in ("CLOTH", "SOFT_BODY") else []
    if canvas := getattr(modifier, "canvas_settings", None):
        caches = [surface.point_cache for surface in canvas.canvas_surfaces]
    yield from (cache.frame_start for cache in caches if not cache.is_baked)
    if modifier.type == "PARTICLE_SYSTEM" and not modifier.particle_system.point_cache.is_baked:
        system = modifier.particle_system
        if system.settings.type != "HAIR":
            yield max(1, math.floor(system.settings.frame_start))
        elif system.use_hair_dynamics:
            yield system.point_cache.frame_start
    if (domain := getattr(modifier, "domain_settings", None)) and domain.cache_type == "REPLAY":
        yield domain.cache_frame_start
    if modifier.type == "NODES" and modifier.node_group and simulates(modifier.node_group):
        usual = (
            scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
        )
        for bake in modifier.bakes:
            yield bake.frame_start if bake.use_custom_simulation_frame_range else usual
