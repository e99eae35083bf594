"""Texture coordinates that are as near to inherited ones as a bound on their stretch allows.

Large features then travel with the material, while small detail stays unstretched. This is Sorkine
and Alexa's as-rigid-as-possible fit, in which each vertex's Jacobian is projected on those of
bounded stretch instead of on rotations, and the bound is enforced by the alternating direction
method of multipliers (ADMM). The bound holds when the chart is cut, and when it is last seen.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from kvf_engine.arrays import (
    Floats,
    cross,
    dot,
    group_means,
    norm,
    tangent_frames,
    unit,
)
from kvf_engine.charts.chart import Chart
from kvf_engine.mesh.facets import Facets

# How strongly a vertex is drawn to its inherited coordinates, against an edge's stiffness. Higher,
# and the bound is met too slowly; lower, and the texture lags behind the material.
_PULL = 0.2
# In reaches a frame, the speed that halves it. Fast flow tears what it inherits, and hides a lag.
_SLOW = 0.25
_RIM_PULL = 0.2  # of that, for a vertex on a rim, which is never seen
# The share of the multipliers that each round keeps. At 1 they swing, as the set is not convex.
_MEMORY = 0.8
_ROUNDS = 10  # more gain little
# The power of the limit that a chart may start with. At 1, a texture would never look relaxed.
_AT_FIRST = 0.8
_MOST_STRAIN = 2.5  # a face that is stretched further when last seen has torn, and sets no bound


def relaxed(charts: list[Chart], targets: Sequence[Any], limit: float) -> list[Floats]:
    """For each chart, (v, 3) coordinates near its (v, 3) target. All are solved at once."""
    if not charts or np.isinf(limit):
        return list(targets)
    starts = np.cumsum([0, *(len(chart.shape) for chart in charts)])
    faces = np.vstack([chart.faces + start for chart, start in zip(charts, starts, strict=False)])
    spokes = _Spokes(Facets(np.vstack([chart.shape for chart in charts]), faces))
    strains = spokes.strains(np.vstack([chart.last_seen for chart in charts]))
    unstrains = np.linalg.inv(strains)
    pulls = _PULL * np.where(spokes.is_rim, _RIM_PULL, 1)
    speeds = np.concatenate([chart.speeds / chart.reach for chart in charts])
    pulls /= 1 + (speeds / _SLOW) ** 2
    pinned = np.concatenate([chart.pinned for chart in charts])
    pulls[pinned] = 1e9
    solve = splu((spokes.laplacian + sparse.diags(pulls)).tocsc(), "MMD_AT_PLUS_A").solve

    def bounded(jacobians: Floats) -> Floats:
        return _bounded(_bounded(jacobians, limit**_AT_FIRST) @ unstrains, limit) @ strains

    # Growth as a whole would take many rounds to undo, so each chart is scaled first.
    owners, target = np.repeat(np.arange(len(charts)), np.diff(starts)), np.vstack(targets)
    centres = group_means(owners, target, pulls)[owners]
    normals, multipliers = Facets(target, faces).vertex_normals, np.zeros((len(target), 3, 2))
    wanted = spokes.jacobians(target - centres, normals)
    sizes = [np.bincount(owners, norm(each.reshape(-1, 6))) for each in (bounded(wanted), wanted)]
    scales = (sizes[0] / (sizes[1] + 1e-9)).clip(1, _MOST_STRAIN)[owners, None]
    scales[np.isin(owners, owners[pinned])] = 1
    coordinates = target = scales * (target - centres)
    for _ in range(_ROUNDS):
        wanted = spokes.jacobians(coordinates, normals) + multipliers
        allowed = bounded(wanted)
        multipliers = _MEMORY * (wanted - allowed)
        normals = unit(cross(allowed[:, :, 0], allowed[:, :, 1]))
        forces = spokes.divergence(allowed - multipliers, normals)
        coordinates = solve(forces + pulls[:, None] * target)
    return np.split(coordinates + centres, starts[1:-1])


class _Spokes:
    """The edges from each of n vertices, in its own tangent frame, as sparse operators."""

    def __init__(self, facets: Facets) -> None:
        count = len(facets.vertices)
        hubs, tips = self._of_corners(facets.faces)
        normals = facets.vertex_normals
        normals = np.where(norm(normals)[:, None] > 0, normals, [0.0, 0, 1])
        edges = facets.vertices[tips] - facets.vertices[hubs]
        along = np.einsum("nij,nj->ni", tangent_frames(normals)[hubs], edges)
        heights = dot(normals[hubs], edges)

        rows = np.arange(len(hubs))
        at_hub, at_tip = (
            sparse.csr_matrix((np.ones(len(rows)), (rows, ends)), (len(rows), count))
            for ends in (hubs, tips)
        )
        difference = at_tip - at_hub
        moments = (at_hub.T @ (along[:, :, None] * along[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
        moments += (1e-6 * np.trace(moments, axis1=1, axis2=2).mean() + 1e-100) * np.eye(2)
        slopes = np.einsum("nij,nj->ni", np.linalg.inv(moments)[hubs], along)
        # Rows 2i and 2i + 1 are for the two tangents of vertex i.
        places = rows.repeat(2), (2 * hubs[:, None] + [0, 1]).ravel()
        self._fit, spread = (
            sparse.csr_matrix((values.ravel(), places), (len(rows), 2 * count)).T.tocsr()
            for values in (slopes, along)
        )
        self._gradient, self._tilts = self._fit @ difference, self._fit @ heights
        # An inner edge is a spoke four times: from both ends, in both of its faces.
        self.laplacian = difference.T @ difference / 4
        self._along = (spread @ difference).T.tocsr() / 4
        self._across = difference.T @ sparse.diags(heights / 4) @ at_hub
        self.is_rim = np.bincount(hubs, minlength=count) / 2 < np.diff(self.laplacian.indptr) - 1

    @staticmethod
    def _of_corners(values: Any) -> tuple[Any, Any]:
        """From values at (m, 3) corners, those at both ends of the (6m,) spokes."""
        hubs, tips = values[:, [0, 0, 1, 1, 2, 2]], values[:, [1, 2, 2, 0, 0, 1]]
        return hubs.reshape(-1, *values.shape[2:]), tips.reshape(-1, *values.shape[2:])

    def jacobians(self, coordinates: Floats, normals: Floats) -> Floats:
        """(n, 3, 2) by least squares, given the (n, 3) normals that the coordinates have."""
        rows = self._gradient @ coordinates - self._tilts[:, None] * normals.repeat(2, axis=0)
        return rows.reshape(-1, 2, 3).transpose(0, 2, 1)

    def divergence(self, jacobians: Floats, normals: Floats) -> Floats:
        """(n, 3) the right-hand side for the coordinates whose spokes fit the Jacobians best."""
        return self._along @ jacobians.transpose(0, 2, 1).reshape(-1, 3) + self._across @ normals

    def strains(self, corners: Floats) -> Floats:
        """(n, 2, 2) the right stretch tensors of the map to the faces' (m, 3, 3) later corners."""
        hubs, tips = self._of_corners(corners)
        rows = (self._fit @ (tips - hubs)).reshape(-1, 2, 3)
        squares, axes = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))
        lengths = np.sqrt(squares.clip(_MOST_STRAIN**-2, _MOST_STRAIN**2))
        return (axes * lengths[:, None]) @ axes.transpose(0, 2, 1)


def _bounded(jacobians: Floats, limit: float) -> Floats:
    """The nearest (n, 3, 2) matrices whose singular values are from 1 / `limit` to `limit`."""
    first, second = jacobians[:, :, 0], jacobians[:, :, 1]
    a, b, c = dot(first, first), dot(first, second), dot(second, second)
    mean, radius = (a + c) / 2, np.hypot((a - c) / 2, b) + 1e-9
    most, least = np.sqrt(mean + radius), np.sqrt(np.maximum(mean - radius, 1e-6))
    larger, smaller = (each.clip(1 / limit, limit) / each for each in (most, least))
    # Any function of a symmetric 2 × 2 matrix is linear in it, here in JᵀJ.
    slope = (larger - smaller) / (2 * radius)
    shift = larger - slope * (mean + radius)
    factors = np.stack([slope * a + shift, slope * b, slope * b, slope * c + shift], axis=1)
    return jacobians @ factors.reshape(-1, 2, 2)
