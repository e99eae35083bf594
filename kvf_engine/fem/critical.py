"""Critical points of φ, where the normal has no limit and the paper's theory does not hold."""

import numpy as np
import skfem

from kvf_engine.arrays import Bools, Floats, norm
from kvf_engine.fem.differences import OUT_OF_RANGE
from kvf_engine.fem.locate import Locator
from kvf_engine.surface.level_set import LevelSet

_STARTS = 256
_STEPS = 30
_SHRINK = 0.7
_VANISHED = 1e-4  # of the size of ∇φ across the cell


def critical_points(mesh: skfem.Mesh, level_set: LevelSet, t: float) -> Floats:
    """(m, d) points of the mesh where ∇φ vanishes or flips, about a cell apart or more.

    Newton's method runs on ∇φ averaged over a shrinking stencil, so that it also finds the tip
    of a cone, which is what a distance function has in place of a minimum.
    """
    corners = mesh.p.T[mesh.t.T]
    centres = corners.mean(axis=1)
    radii = norm(corners - centres[:, None]).max(axis=1)
    mean, hessian, size = _averaged(level_set, centres, radii / 2, t)
    bend = np.linalg.norm(hessian, axis=(1, 2)) * radii
    near = np.flatnonzero((norm(mean) <= 2 * bend) & np.isfinite(bend))
    cells = near[np.argsort(norm(mean[near]) / np.where(size[near] > 0, size[near], 1))[:_STARTS]]
    if len(cells) == 0:
        return centres[:0]
    points, found = _newton(level_set, centres[cells], radii[cells], t, _VANISHED * size[cells])
    points, radii = points[found], radii[cells[found]]
    if len(points) == 0:
        return points
    inside = Locator(mesh).locate(points)[1] < 1e-4
    return _thinned(points[inside], radii[inside])


def _averaged(
    level_set: LevelSet, points: Floats, steps: Floats, t: float
) -> tuple[Floats, Floats, Floats]:
    """The central differences of φ at `steps`, their Jacobian, and the size of ∇φ around."""
    count, dimension = points.shape
    shifts = np.eye(dimension)[:, None] * steps[:, None]
    stencil = (points + np.stack([shifts, -shifts])).reshape(-1, dimension)
    samples = _samples(level_set, stencil, t).reshape(2, dimension, count, 1 + dimension)
    slopes = np.moveaxis(samples[0] - samples[1], 0, 1) / (2 * steps[:, None, None])
    return slopes[..., 0], slopes[..., 1:], norm(samples[..., 1:]).mean(axis=(0, 1))


def _samples(level_set: LevelSet, points: Floats, t: float) -> Floats:
    """(n, 1 + d) φ and ∇φ, or NaN: the stencil may leave the mesh, and the range of φ."""
    try:
        samples = np.column_stack(level_set.value_and_gradient(points, t))
    except OUT_OF_RANGE:
        return np.full((len(points), 1 + points.shape[1]), np.nan)
    return np.where(np.isfinite(samples), samples, np.nan)


def _newton(
    level_set: LevelSet, points: Floats, steps: Floats, t: float, tolerance: Floats
) -> tuple[Floats, Bools]:
    """Where the iteration ends, and whether it has settled on a zero."""
    for _ in range(_STEPS):
        mean, hessian, _ = _averaged(level_set, points, steps, t)
        inverse = np.linalg.pinv(np.nan_to_num(hessian), 1e-4)
        move = np.einsum("nij,nj->ni", inverse, np.nan_to_num(mean))
        points = points - move / np.maximum(norm(move) / steps, 1)[:, None]
        steps = steps * _SHRINK
    return points, (norm(mean) <= tolerance) & (norm(move) < 2 * steps)


def _thinned(points: Floats, radii: Floats) -> Floats:
    kept: list[int] = []
    for index, point in enumerate(points):
        if (norm(points[kept] - point) > radii[index]).all():
            kept.append(index)
    return points[kept]
