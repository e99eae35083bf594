"""Which particles of an emitter show an instance on the present frame, and where."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mathutils import Vector

from kvf_engine.arrays import Floats, Ints

from .blobs import mixed
from .recorder import matrix_of, read_all


def particle_ids(emitter: Any, now: float) -> Ints:
    """One for each instance of the evaluated emitter's particles, in Blender's order."""
    ids: list[Ints] = [np.empty(0, np.int64)]
    for number, system in _instancing(emitter):
        settings = system.settings
        is_whole = settings.render_type == "COLLECTION" and settings.use_whole_collection
        copies = len(instanced_by(settings)) if is_whole else 1
        ids.append(mixed(number, _shown(system, now)).repeat(copies))
    return np.concatenate(ids)


def particle_placements(emitter: Any, now: float) -> Iterator[tuple[Any, Floats, Ints]]:
    """Each instanced object, with its (k, 4, 4) matrices and (k,) ids, under the usual settings."""
    for number, system in _instancing(emitter):
        members, particles = instanced_by(system.settings), system.particles
        shown = _shown(system, now)
        shown = shown[shown < len(particles)]
        turns = quaternion_matrices(read_all(particles, "rotation", np.float32, 4))
        sizes = read_all(particles, "size", np.float32)[:, None, None]
        locations = read_all(particles, "location", np.float32, 3)
        for place, member in enumerate(members):
            chosen = shown[shown % len(members) == place]
            track = member.track_axis.replace("POS_", "").replace("NEG_", "-")
            aim = np.array(Vector((1, 0, 0)).to_track_quat(track, member.up_axis).to_matrix())
            scale = np.linalg.norm(matrix_of(member)[:3, :3], axis=0)
            matrices = np.tile(np.eye(4), (len(chosen), 1, 1))
            matrices[:, :3, :3] = sizes[chosen] * turns[chosen] @ aim * scale
            matrices[:, :3, 3] = locations[chosen]
            yield member, matrices, mixed(number, chosen)


def instanced_by(settings: Any) -> list[Any]:
    """The objects that a particle system's settings show."""
    if settings.render_type == "OBJECT" and settings.instance_object:
        return [settings.instance_object]
    if settings.render_type == "COLLECTION" and settings.instance_collection:
        return [each for each in settings.instance_collection.all_objects if not each.hide_viewport]
    return []


def quaternion_matrices(quaternions: Floats) -> Floats:
    """(n, 3, 3) from w, x, y, z. As in Blender, one that is not of length 1 also stretches."""
    scalars, vectors = quaternions[:, 0, None, None], quaternions[:, 1:].astype(float)
    cross = np.cross(np.eye(3), vectors[:, None])
    return np.eye(3) + 2 * (scalars * cross + cross @ cross)


def _instancing(emitter: Any) -> Iterator[tuple[int, Any]]:
    for modifier in emitter.modifiers:
        if modifier.type == "PARTICLE_SYSTEM" and modifier.show_viewport:
            settings = modifier.particle_system.settings
            if settings.display_method == "RENDER" and instanced_by(settings):
                yield modifier.persistent_uid, modifier.particle_system


def _shown(system: Any, now: float) -> Ints:
    """The numbers of the particles. Children follow all parents, and live as theirs do."""
    settings, particles = system.settings, system.particles
    living = np.ones(len(particles), bool)
    if settings.type != "HAIR":
        living &= settings.show_unborn | (read_all(particles, "birth_time", np.float32) <= now)
        living &= settings.use_dead | (now < read_all(particles, "die_time", np.float32))
    parents = (
        living & read_all(particles, "is_exist", bool) & read_all(particles, "is_visible", bool)
    )
    parents &= settings.use_parent_particles or not system.child_particles
    return np.flatnonzero(np.append(parents, np.resize(living, len(system.child_particles))))
