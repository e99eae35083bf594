"""A tracker whose surface wears its sticky materials, for as long as an export needs one."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Material, Object
from mathutils import Matrix

from ..baking.bake import bake, dress
from ..baking.freshness import has_fresh_surface
from ..baking.install import default_material
from ..display.player import Player
from ..scenes.timeline import Timeline
from ..steps import Handle, Steps
from ..textures.keeping import NoMaterialError
from ..textures.modifier import copies_of
from ..trackers import SURFACE, link_beside, settings_of, surface_of

_PARTICLES = 100  # nobody sees them


def is_dressed(tracker: Object) -> bool:
    """And up to date, and where its source is."""
    has_look = copies_of(surface_of(tracker)) or _chosen_material(tracker)
    is_in_place = tracker.parent is None and tracker.matrix_basis == Matrix.Translation(
        tracker.delta_location
    )
    return bool(has_look and is_in_place and has_fresh_surface(tracker))


def new_stand_in(tracker: Object) -> Object:
    """With the tracker's settings and no bake, so that the user's own stays as it is."""
    twin: Any = tracker.copy()
    twin.data, twin.parent = bpy.data.meshes.new(twin.name), None
    twin.modifiers.clear()
    twin.constraints.clear()
    twin.animation_data_clear()
    twin.delta_location, twin.matrix_basis = (0, 0, 0), Matrix()
    twin.hide_viewport = False
    settings = settings_of(twin)
    settings.use_surface, settings.seeding, settings.count = True, "EVEN", _PARTICLES
    settings.refill = settings.keep_even = settings.attributes = False
    link_beside(twin, tracker)
    return twin


def dress_like(stand_in: Handle, tracker: Handle, timeline: Timeline) -> Steps[None]:
    yield from bake(stand_in.get(), timeline)
    player = Player.find(surface_of(stand_in.get()), SURFACE)
    if player and (material := _chosen_material(tracker.get())):
        player.update({"Material": material})
    else:
        with suppress(NoMaterialError):
            dress(stand_in.get(), timeline, afresh=True)


def _chosen_material(tracker: Object) -> Material | None:
    """The one that the user put on the surface, in place of the source's."""
    player = Player.find(surface_of(tracker), SURFACE)
    material: Any = player and player.get("Material")
    is_default = player and material == default_material(tracker, player.get("Live"))
    return None if is_default else material
