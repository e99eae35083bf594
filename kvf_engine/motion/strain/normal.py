"""The paper's baseline: every point moves along the normal. It needs no solve."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.band.narrow_band import Band
from kvf_engine.motion.strain.stiffness import Elements
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import local_motion


def normal_velocity(level_set: LevelSet, points: Floats, t: float) -> Floats:
    """(n, d) −∂φ/∂t ∇φ / |∇φ|², or zero where that is undefined."""
    _, normals, speeds, _ = local_motion(level_set, points, t)
    velocity = speeds[:, None] * normals
    return np.where(np.isfinite(velocity), velocity, 0.0)


def normal_energy(level_set: LevelSet, t: float, band: Band) -> float:
    """a(u, u) of the normal velocity's interpolant, to compare with the other formulations'."""
    if len(band.keys) == 0:
        return 0.0
    return Elements.of(band).energy(normal_velocity(level_set, band.positions, t))
