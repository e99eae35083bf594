"""Frames whose every value is known in closed form."""

import numpy as np

from kvf_engine.result.frame import ParticleFrame

TIMES = np.array([0.0, 0.1, 0.2, 0.3, 0.4])
DRIFT = np.array([2.0, -1.0, 0.5])


def sphere_points(count):
    """A Fibonacci spiral on the unit sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )


def drifting_frames(counts=(40, 40, 45, 45, 50), offset=0.0, attributes=True, retire=True):
    """A unit sphere that moves with DRIFT. Particle 7 retires after frame 2."""
    normals = sphere_points(counts[-1])
    # The shortest turn from Z to each normal.
    turns = np.column_stack([1 + normals[:, 2], -normals[:, 1], normals[:, 0], 0 * normals[:, 0]])
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    for frame, (t, n) in enumerate(zip(TIMES, counts, strict=True)):
        origins = normals[:n] + offset
        positions, alive = origins + t * DRIFT, np.ones(n, bool)
        if retire and frame > 2:
            positions[7], alive[7] = origins[7] + TIMES[2] * DRIFT, False
        extras = (turns[:n], np.full(n, 1 + t)) if attributes else (None, None)
        warnings = ("Größe: one particle retired.",) if frame > 2 else ()
        yield ParticleFrame(
            t, positions, alive, origins, 1e-9 * frame, 0.5 * frame, *extras, warnings
        )
