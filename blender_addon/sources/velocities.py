"""A velocity attribute that a rebuilding modifier dropped, put back from the mesh under it."""

import numpy as np

from kvf_engine.arrays import Floats, dot, norm

from .frame_files import FrameFiles

# Fewer often lie along one line, or on a coarse mesh miss a corner; more blur a splash's detail.
_NEIGHBOURS = 8
# Of the neighbours' spread. Less extrapolates noise off the surface; more flattens the slope.
_RIDGE = 1e-3


def transfer_velocities(under: FrameFiles, surfaces: FrameFiles) -> None:
    for index in set(under.filled()) & set(surfaces.filled()):
        with np.load(under.path(index)) as known, np.load(surfaces.path(index)) as stored:
            if "velocities" not in known or not np.isfinite(known["vertices"]).all():
                continue
            arrays = dict(stored)
            arrays["velocities"] = _fit(known["vertices"], known["velocities"], arrays["vertices"])
        np.savez(surfaces.path(index), **arrays)
        surfaces.has_velocities = True


def _fit(points: Floats, values: Floats, at: Floats) -> Floats:
    """Moving least squares of first order, which a rigid motion's velocities pass unchanged."""
    from scipy.spatial import KDTree

    near = KDTree(points).query(at, range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
    middles, means = points[near].mean(axis=1), values[near].mean(axis=1)
    offsets = points[near] - middles[:, None]
    moments = offsets.swapaxes(1, 2) @ offsets
    moments += (_RIDGE * norm(offsets).max(axis=1) ** 2 + 1e-30)[:, None, None] * np.eye(3)
    weights = dot(offsets, np.linalg.solve(moments, (at - middles)[..., None]).swapaxes(1, 2))
    return means + np.einsum("nk,nkd->nd", weights, values[near])
