"""The particles of a bake, as two meshes without faces.

The tracker's own mesh has a vertex for each particle, with what never changes. The samples mesh,
which is in no scene, has a vertex for each particle in each frame: number frame × particles + id.
"""

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from bpy.types import Mesh, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .attributes import read_attribute, write_attribute
from .record import Record

if TYPE_CHECKING:
    from kvf_engine.result.result import Result

BIRTH_FRAME, LAST_FRAME, START_COLOUR = "kvf_birth_row", "kvf_last_row", "kvf_start_color"
# A .blend cannot hold an array of 2 GiB, and an orientation takes 16 bytes.
MAX_SAMPLES = 130_000_000


def check_fits(particles: int, frames: int) -> None:
    if particles * frames > MAX_SAMPLES:
        raise InputError(
            f"{particles:,} particles on {frames:,} frames are more than a .blend can hold "
            f"({MAX_SAMPLES:,} in all): lower the count or shorten the frame range."
        )


def new_particle_mesh(result: "Result", origin: Floats) -> Mesh:
    frames, count = result.alive.shape
    births = np.where(result.alive.any(axis=0), result.alive.argmax(axis=0), frames)
    # The engine's colours are for display, and Blender's attributes are linear.
    colours = np.column_stack([result.colours**2.2, np.ones(count)])
    mesh = _new_points("KVF Particles", _local(result.origins[None], origin))
    write_attribute(mesh, "id", "INT", result.ids)
    write_attribute(mesh, BIRTH_FRAME, "INT", births)
    write_attribute(mesh, LAST_FRAME, "INT", frames - 1 - result.alive[::-1].argmax(axis=0))
    write_attribute(mesh, START_COLOUR, "FLOAT_COLOR", colours)
    return mesh


def new_samples(result: "Result", origin: Floats) -> Object:
    mesh = _new_points(".KVF Samples", _local(result.positions, origin))
    if result.orientations is not None and result.stretch is not None:
        write_attribute(mesh, "orientation", "QUATERNION", result.orientations)
        write_attribute(mesh, "stretch", "FLOAT", result.stretch)
    return bpy.data.objects.new(mesh.name, mesh)


def read_result(particles: Any, samples: Any, record: Record) -> "Result":
    """The bake as it was made, but for single precision about its origin."""
    from kvf_engine.result.result import Result

    frames, count, dimension = len(record.times), record.particles, record.dimension
    if samples is None or len(samples.data.vertices) != frames * count:
        raise InputError("The samples of this bake were deleted or edited: bake again.")
    ids = read_attribute(particles, "id")
    kept = slice(None) if np.array_equal(ids, np.arange(count)) else ids

    def by_frame(name: str) -> Any:
        if name not in samples.data.attributes:
            return None
        values = read_attribute(samples.data, name)
        return values.reshape(frames, count, *values.shape[1:])[:, kept]

    frame = np.arange(frames)[:, None]
    origin = np.array(record.origin)
    return Result(
        times=np.array(record.times),
        positions=(by_frame("position") + origin)[..., :dimension],
        alive=(read_attribute(particles, BIRTH_FRAME) <= frame)
        & (frame <= read_attribute(particles, LAST_FRAME)),
        origins=(read_attribute(particles, "position") + origin)[:, :dimension],
        energy=np.array(record.energy),
        surface_distance=np.array(record.surface_distance),
        orientations=by_frame("orientation"),
        stretch=by_frame("stretch"),
        warnings=tuple(record.warnings),
    )


def _local(positions: Floats, origin: Floats) -> Floats:
    """(T, n, d) positions as (T × n, 3) about the origin, with no double-precision copy."""
    frames, count, dimension = positions.shape
    local = np.zeros((frames, count, 3), np.float32)
    np.subtract(positions, origin[:dimension], out=local[..., :dimension], casting="same_kind")
    return local.reshape(-1, 3)


def _new_points(name: str, positions: Floats) -> Mesh:
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(positions))
    write_attribute(mesh, "position", "FLOAT_VECTOR", positions)
    return mesh
