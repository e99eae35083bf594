"""From the engine's files to data-blocks."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from bpy.types import Collection

from kvf_engine.arrays import Floats, norm
from kvf_engine.errors import InputError

from ..steps import Handle, Progress, Steps
from ..storage.particles import check_fits, new_particle_mesh, new_samples
from ..storage.record import Provenance, Record, write_record
from ..storage.surfaces import append_surface, new_surfaces
from ..trackers import settings_of
from .install import discard, install_particles, install_surface

if TYPE_CHECKING:
    from kvf_engine.result.result import Result

# Up to this many sizes from the world's origin, single precision is ample as it is.
_NEAR = 100


def store_bake(
    handle: Handle,
    result_file: Path,
    skin_file: Path | None,
    provenance: Provenance,
    warnings: Sequence[str] = (),
) -> Steps[None]:
    from kvf_engine.result.result import Result

    yield Progress("Storing", exclusive=True)
    result = Result.load(result_file)
    check_fits(*reversed(result.alive.shape))
    record = _describe(result, provenance, warnings)
    origin = np.array(record.origin)
    surfaces = new_surfaces() if skin_file else None
    try:
        if surfaces and skin_file:
            yield from _fill(surfaces, skin_file, origin)
        tracker = handle.get()
        if not tracker.users_scene:
            raise InputError(f"{tracker.name} was deleted before the work was done.")
        particles = new_particle_mesh(result, origin)
        write_record(particles, record)
        install_particles(tracker, particles, new_samples(result, origin), record)
        install_surface(tracker, surfaces, record)
        if settings_of(tracker).kind == "FILE" or not provenance.fingerprint:  # the file decides
            settings_of(tracker).frame_end = provenance.first_frame + len(record.times) - 1
    finally:
        discard(surfaces)


def _fill(surfaces: Collection, skin_file: Path, origin: Floats) -> Steps[None]:
    from kvf_engine.skin.store import SkinFile

    with SkinFile(skin_file) as skin:
        for frame, interval in enumerate(_intervals(skin.times)):
            append_surface(surfaces, skin[frame], origin, interval)
            yield Progress("Storing", frame + 1, len(skin), exclusive=True)


def _describe(result: "Result", provenance: Provenance, warnings: Sequence[str]) -> Record:
    from kvf_engine.export.cloud import default_radius

    _, count, dimension = result.positions.shape
    if not result.alive.any():
        raise InputError("No particle is on the surface on any frame.")
    living = result.origins[result.alive.any(axis=0)]
    low, high = living.min(axis=0), living.max(axis=0)
    size = float(norm(high - low)) or 1.0
    origin = np.zeros(3, np.float32)  # as Blender will hold it
    if norm(low) > _NEAR * size:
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
    )


def _top_speed(result: "Result") -> float:
    """In units a frame. From a sample, and short of the maximum, which one outlier would set."""
    some = result.positions[:, :: max(1, result.positions.shape[1] // 1000)]
    steps = norm(np.diff(some, axis=0))
    return float(np.percentile(steps[steps > 0], 98)) if steps.any() else 1.0


def _intervals(times: Floats) -> Floats:
    return np.gradient(times) if len(times) > 1 else np.ones(1)
