"""How far points are from a frame's surface, and how far they may be."""

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.shot.snapshot import Snapshot


def tolerance(surface: Snapshot) -> float:
    """How far material may be from the surface and count as on it."""
    return 0.3 * surface.cell_size + surface.roughness


def noise(surface: Snapshot) -> float:
    """The misfit that the true motion may have, from remeshing alone."""
    return surface.roughness / 5 + surface.cell_size / 200


def gaps(points: Floats, surface: Snapshot) -> Floats:
    """(n,) distances, which are infinite for points that are not finite or find no surface."""
    finite = np.isfinite(points).all(axis=1)
    landing = surface.nearest(points[finite])
    distances = np.full(len(points), np.inf)
    distances[finite] = np.where(landing.found, norm(landing.points - points[finite]), np.inf)
    return distances


def misfit(points: Floats, surface: Snapshot) -> float:
    """The mean gap, in which surface that vanishes counts for no more than a few cells."""
    return float(np.minimum(gaps(points, surface), 4 * surface.cell_size).mean())
