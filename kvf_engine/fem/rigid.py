"""Rigid motions: the velocities without strain."""

import numpy as np
from scipy.linalg import eigh

from kvf_engine.arrays import Floats


def rigid_motions(points: Floats) -> Floats:
    """The translations, then the rotations about the origin, at (n, d) points.

    Returns (n, d, 3) in 2D and (n, d, 6) in 3D, so that `rigid_motions(x) @ [*v, *ω]` is
    v + ω × x. Centre the points first, or rotations are hard to tell from translations.
    """
    count, dimension = points.shape
    planes = [(0, 1)] if dimension == 2 else [(1, 2), (2, 0), (0, 1)]
    motions = np.zeros((count, dimension, dimension + len(planes)))
    motions[:, :, :dimension] = np.eye(dimension)
    for column, (i, j) in enumerate(planes, start=dimension):
        motions[:, i, column] = -points[:, j]
        motions[:, j, column] = points[:, i]
    return motions


def rigid_visibility(points: Floats, directions: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """How much of each rigid motion w shows along the unit `directions` ẑ.

    Returns the stationary values of ‖w · ẑ‖ / ‖w‖, rising from 0 (w slides along the level sets)
    to at most 1, and as columns the coefficients of their motions in `rigid_motions(points)`.
    The norms are sums over the (n, d) points with (n,) `weights`; the motions are orthonormal.
    """
    motions = rigid_motions(points) * np.sqrt(weights)[:, None, None]
    along = np.einsum("ni,nir->nr", directions, motions)
    whole = motions.reshape(-1, motions.shape[-1])
    squares, coefficients = eigh(along.T @ along, whole.T @ whole)
    return np.sqrt(np.maximum(squares, 0.0)), coefficients
