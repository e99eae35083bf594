"""From the engine's files to data-blocks."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from bpy.types import Object

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.errors import InputError

from ..appearance import renew_hiding, show_blend_width
from ..steps import Handle, Progress, Steps
from ..storage.particles import check_fits, new_particle_mesh
from ..storage.record import Provenance, Record, readable_record, write_record
from ..storage.surfaces import check_faces_fit, new_surface_mesh
from ..trackers import settings_of
from .install import install_particles, install_surface
from .placing import LOST_TRIPOD, NEAR, has_lost_tripod, is_surface_astray

if TYPE_CHECKING:
    from kvf_engine.charts.atlas import Atlas
    from kvf_engine.result.result import Result

_MEASURED_FRAMES = 16


class Skin(NamedTuple):
    atlas: "Atlas"
    rest_frame: int
    meshes: list[tuple[Floats, Ints]]  # for each frame, unless the source is live
    live: Handle | None  # the object whose mesh gets the charts
    dye: Sequence[tuple[Floats, Floats]] = ()  # points and their colours, for each frame


def read_skin(path: Path, live: Handle | None) -> Steps[Skin]:
    from kvf_engine.skin.store import SkinFile

    meshes, faces = [], 0
    with SkinFile(path) as file:
        for frame in range(0 if live else len(file)):
            mesh = file[frame]
            meshes.append((np.array(mesh.vertices), np.array(mesh.faces)))
            check_faces_fit(faces := faces + len(mesh.faces))
            yield Progress("Storing", frame + 1, len(file))
        assert file.atlas is not None
        frames = range(len(file) * file.has_dye)
        dye = [(np.array(points), np.array(rgba)) for points, rgba in map(file.dye_frame, frames)]
        return Skin(file.atlas, file.reference or 0, meshes, live, dye)


def store_bake(
    tracker: Object,
    result: "Result",
    skin: Skin | None,
    provenance: Provenance,
    warnings: Sequence[str] = (),
) -> None:
    if not tracker.users_scene:
        raise InputError(f"{tracker.name} was deleted before the work was done.")
    check_fits(math.ceil(np.count_nonzero(result.alive) / len(result.times)), len(result.times))
    is_lost = has_lost_tripod(tracker)
    is_astray = is_lost or is_surface_astray(tracker, readable_record(tracker))
    record = _describe(result, skin, provenance, [*warnings, LOST_TRIPOD] if is_lost else warnings)
    live = skin.live.find() if skin and skin.live else None
    particles = new_particle_mesh(result, record)
    write_record(particles, record)
    surface = new_surface_mesh(skin.atlas, skin.meshes, skin.dye, record) if skin else None
    install_particles(tracker, particles, record)
    install_surface(tracker, surface, len(skin.atlas.faces) if skin else 0, live, record, is_astray)
    renew_hiding(tracker)
    show_blend_width(settings_of(tracker))
    if settings_of(tracker).kind == "FILE" or not provenance.fingerprint:  # the file decides
        settings_of(tracker).frame_end = provenance.first_frame + len(record.times) - 1


def _describe(
    result: "Result", skin: Skin | None, provenance: Provenance, warnings: Sequence[str]
) -> Record:
    from kvf_engine.export.cloud import default_radius

    _, count, dimension = result.positions.shape
    if not result.alive.any():
        raise InputError("No particle is on the surface on any frame.")
    living = result.origins[result.alive.any(axis=0)]
    low, high = living.min(axis=0), living.max(axis=0)
    size = max(float(norm(high - low)), _grown_size(result)) or 1.0
    origin = np.zeros(3, np.float32)  # as Blender will hold it
    if norm(low) > NEAR * size:
        origin[:dimension] = (low + high) / 2
    return Record(
        provenance=provenance,
        particles=count,
        dimension=dimension,
        origin=origin.tolist(),
        size=size,
        radius=default_radius(result),
        top_speed=_top_speed(result),
        times=result.times.tolist(),
        energy=result.energy.tolist(),
        surface_distance=result.surface_distance.tolist(),
        distortion=result.distortion,
        retired=int((result.alive.any(axis=0) & ~result.alive[-1]).sum()),
        warnings=list(dict.fromkeys([*result.warnings, *warnings])),
        guide=result.guide,
        samples=int(np.count_nonzero(result.alive)),
        rest_frame=skin.rest_frame if skin else None,
        confidence=None if result.confidence is None else result.confidence.tolist(),
        shares=None if result.shares is None else result.shares.tolist(),
    )


def _top_speed(result: "Result") -> float:
    """In units a frame. From a sample, and short of the maximum, which one outlier would set."""
    some = slice(None, None, max(1, result.positions.shape[1] // 1000))
    alive = result.alive[:, some]
    steps = norm(np.diff(result.positions[:, some], axis=0))[alive[1:] & alive[:-1]]
    return float(np.percentile(steps[steps > 0], 98)) if steps.any() else 1.0


def _grown_size(result: "Result") -> float:
    """The diagonal of the particles' box on a typical frame, for a shot that starts tiny."""
    frames = np.flatnonzero(result.alive.any(axis=1))
    some = frames[:: -(-len(frames) // _MEASURED_FRAMES)]
    boxes = [np.ptp(result.positions[frame][result.alive[frame]], axis=0) for frame in some]
    return float(np.median(norm(np.array(boxes))))
