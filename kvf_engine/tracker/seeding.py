"""Where particles start: spread evenly, or projected from a sphere as in the paper."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, dot, norm
from kvf_engine.band.scan import inside
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.options import Seeding
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.surface.projection import Projection

Settle = Callable[[Floats, Floats], Projection]

_SPHERE_RADIUS = 1.2  # times the shape's
_ROUNDS, _PUSHES_A_ROUND = 3, 4
# The cosine between the two sides of a sheet. Higher, and seeds crowd along a wedge's edge.
_OPPOSED = -0.95
# That between the sides of a gap. Higher crowds a square crease; lower empties a narrow one.
_ACROSS = -0.05
_SHARP = 0.7  # that across an edge: lower misses a bevel, and higher takes a curve for one
# Of the reach. Lower, and a mesh's mere facets count as edges; higher leaves seeds on true ones.
_OVERSHOOT = 0.05


def seeds_on(snapshot: Snapshot, seeding: Seeding, bounds: Floats) -> Floats:
    """(count, d) points, to be projected onto a surface that is not empty."""
    facets = snapshot.facets
    if seeding.pattern == "sphere":
        return _sphere_around(facets.vertices, seeding.count)
    return _even(facets, seeding.count, snapshot.settle, bounds)


def spacing(area: float, count: int, dimension: int) -> float:
    """The side of the square that each of `count` points has to itself."""
    return (area / count) ** (1 / (dimension - 1))


def _sphere_around(vertices: Floats, count: int) -> Floats:
    """Rings of latitude about the y axis, three points a ring for every four rings."""
    centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    radius = _SPHERE_RADIUS * norm(vertices - centre).max()
    if len(centre) == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return centre + radius * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    per_ring = max(round((0.75 * count) ** 0.5), 1)
    ring, place = np.divmod(np.arange(count), per_ring)
    polar, azimuth = np.pi * ring / (ring[-1] + 1), 2 * np.pi * place / per_ring
    x, z = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth)
    return centre + radius * np.stack([x, np.cos(polar), z], axis=1)


def _even(facets: Facets, count: int, settle: Settle, bounds: Floats) -> Floats:
    """Samples in proportion to area, which then push their neighbours away along the surface."""
    points, normals = _samples_within(facets, count, settle, bounds)
    dimension, outwards = points.shape[1], -1 if facets.inside_out else 1
    reach = 1.25 * spacing(facets.area, count, dimension)
    nearest = range(2, min(3 * dimension - 1, count + 1))
    for _ in range(_ROUNDS):
        moved, by_an_edge = points, np.zeros(count, dtype=bool)
        if nearest:
            neighbours = KDTree(points, balanced_tree=False).query(points, list(nearest))[1].T
            facing, by_an_edge = _bearings(points, outwards * normals, neighbours)
            for _ in range(_PUSHES_A_ROUND):
                push = np.zeros_like(moved)
                for column, counts in zip(neighbours, facing, strict=True):
                    push += _repulsion(moved - moved.take(column, axis=0), reach) * counts[:, None]
                moved = moved + push - dot(push, normals)[:, None] * normals
        settled = settle(moved, normals)
        # All that are pushed over an edge would settle on it, so they go only half as far.
        back = settled.points - moved
        along = norm(back - dot(back, normals)[:, None] * normals)
        if len(over := np.flatnonzero(by_an_edge & (along > _OVERSHOOT * reach))):
            halfway = settle((points[over] + settled.points[over]) / 2, normals[over])
            for whole, part in zip(settled, halfway, strict=True):
                whole[over] = part
        is_free = _firsts(np.concatenate([points, settled.points]))[count:]
        keep = (settled.found & inside(settled.points, bounds) & is_free)[:, None]
        points = np.where(keep, settled.points, points)
        normals = np.where(keep, settled.normals, normals)
    return points


def _bearings(points: Floats, normals: Floats, neighbours: Ints) -> tuple[Bools, Bools]:
    """Which of the (k, n) neighbours push, and which of the n points lie by a convex edge.

    Those on the face around an edge do push. Those on the far side of a sheet or a gap do not.
    """
    cosines = np.array([dot(normals, normals[column]) for column in neighbours])
    is_convex = np.array([dot(points - points[c], normals - normals[c]) > 0 for c in neighbours])
    facing = cosines > np.where(is_convex, _OPPOSED, _ACROSS)
    return facing, (facing & is_convex & (cosines < _SHARP)).any(axis=0)


def _samples_within(
    facets: Facets, count: int, settle: Settle, bounds: Floats
) -> tuple[Floats, Floats]:
    """Points and normals. Facets reach past the bounds, so some of their samples are no use."""
    tries = count
    for _ in range(4):
        points, normals, found, _ = settle(*sample(facets, tries)[:2])
        good = np.flatnonzero(found & inside(points, bounds) & _firsts(points))
        if len(good) >= count:
            chosen = good[np.linspace(0, len(good) - 1, count).astype(int)]
            return points[chosen], normals[chosen]
        tries = int(tries * min(1.01 * count / (len(good) + 1), 3)) + 3
    return sample(facets, count)[:2]


def _firsts(points: Floats) -> Bools:
    """Those that repeat no earlier one. Several can land on one corner, and would never part."""
    # One number for each point sorts many times as fast as rows do.
    keys = sum(axis * np.pi**power for power, axis in enumerate(points.T))
    firsts = np.zeros(len(points), dtype=bool)
    firsts[np.unique(keys, return_index=True)[1]] = True
    return firsts


def _repulsion(offsets: Floats, reach: float) -> Floats:
    distances = np.maximum(norm(offsets), 1e-9 * reach)
    return offsets * (0.35 * np.maximum(reach / distances - 1, 0))[:, None]
