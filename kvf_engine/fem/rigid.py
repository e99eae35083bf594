"""Rigid motions: the velocities without strain."""

import numpy as np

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


def rigid_visibility(mass: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The stationary values of ‖w · n‖ / ‖w‖ over rigid motions w: a generalised eigenproblem.

    From (…, r, r) Gram matrices of the motions and of their normal components, gives (…, r)
    values, rising from 0 (w slides along the surface) to at most 1, and orthonormal columns.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(mass))
    squares, vectors = np.linalg.eigh(whiten @ seen @ whiten.swapaxes(-1, -2))
    return np.sqrt(np.maximum(squares, 0.0)), whiten.swapaxes(-1, -2) @ vectors
