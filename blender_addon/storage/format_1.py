"""Reading the particles of a bake of format 1, which were two meshes without faces.

The tracker's own mesh has a vertex for each particle, at its origin. The samples mesh, of an object
in no scene, has a vertex for each particle on each frame: number frame × particles + id.
"""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .attributes import read_attribute
from .record import Record

_BIRTH_FRAME, _LAST_FRAME = "kvf_birth_row", "kvf_last_row"


def read_particles(mesh: Any, samples: Any, record: Record) -> dict[str, Any]:
    """The arrays of a `Result`, about the bake's origin and in three dimensions."""
    frames, count = len(record.times), record.particles
    if samples is None or len(samples.data.vertices) != frames * count:
        raise InputError("The samples of this bake were deleted or edited: bake again.")
    ids = read_attribute(mesh, "id")
    kept = slice(None) if np.array_equal(ids, np.arange(count)) else ids

    def by_frame(name: str) -> Any:
        if name not in samples.data.attributes:
            return None
        values = read_attribute(samples.data, name)
        return values.reshape(frames, count, *values.shape[1:])[:, kept]

    frame = np.arange(frames)[:, None]
    first, last = read_attribute(mesh, _BIRTH_FRAME), read_attribute(mesh, _LAST_FRAME)
    return {
        "positions": by_frame("position"),
        "alive": (first <= frame) & (frame <= last),
        "origins": read_attribute(mesh, "position"),
        "orientations": by_frame("orientation"),
        "stretch": by_frame("stretch"),
    }


def placement(mesh: Any, samples: Any, record: Record) -> Floats:
    """(4, 4) What Set Origin and Apply Transform did, which moved the origins and no sample."""
    particles = read_particles(mesh, samples, record)
    seeds = particles["alive"][particles["alive"].any(axis=1).argmax()]
    starts = particles["positions"][0, seeds].astype(float)
    moves = particles["origins"][seeds] - starts
    matrix = np.eye(4)
    if np.abs(moves).max() > 1e-5 * record.size:
        centre = starts.mean(axis=0)
        matrix[:3, :3] += np.linalg.lstsq(starts - centre, moves, rcond=1e-4)[0].T
        matrix[:3, 3] = centre + moves.mean(axis=0) - matrix[:3, :3] @ centre
    return matrix
