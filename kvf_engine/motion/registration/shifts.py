"""A first guess for parts that move far or grow fast: their likenesses, by linear assignment."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from kvf_engine.arrays import Floats, Ints, dot, group_sums, norm
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.motion.registration.surfels import Scan, Surfels

_FURTHEST = 8.0  # radii: less loses fast droplets; more takes a new part for one that vanished
_UNLIKE = 0.1  # in size: less loses parts that deform; more confuses neighbours
# A droplet, in cells, has nothing but this guess to go on, and a remesher changes its size.
_DROPLET, _UNLIKE_DROPLET = 0.5, 0.4
_MOST_PARTS = 2000
# In radii. A part with this much surface around it has not left, but merged; one that was there
# has not arrived, but parted. Less lets particles leap between blobs; more loses a dense spray.
_AT_HAND = 0.5
_FEW_SAMPLES = 6  # with fewer, chance decides whether a guess fits


class Moments(NamedTuple):
    """Of each part of a surface."""

    centres: Floats  # (parts, 3)
    radii: Floats  # (parts,) of gyration
    areas: Floats  # (parts,)

    @classmethod
    def of_scan(cls, scan: Scan) -> "Moments":
        corners = scan.facets.vertices[scan.facets.faces]
        middles = corners.mean(axis=1)
        spreads = np.square(corners - middles[:, None]).sum(axis=(1, 2)) / 12
        return cls._of(middles, spreads, scan.facets.areas, scan.face_parts, 0)

    @classmethod
    def of_surfels(cls, surfels: Surfels, count: int = 0) -> "Moments":
        areas = surfels.areas * ~surfels.on_rim
        return cls._of(surfels.points, areas / 6, areas, surfels.parts, count)

    @classmethod
    def _of(
        cls, points: Floats, spreads: Floats, areas: Floats, parts: Ints, count: int
    ) -> "Moments":
        totals = np.bincount(parts, areas, count) + 1e-30 * areas.sum()
        centres = group_sums(parts, areas[:, None] * points, count) / totals[:, None]
        arms = points - centres[parts]
        squares = np.bincount(parts, areas * (dot(arms, arms) + spreads), count) / totals
        return cls(centres, np.sqrt(squares + 1e-9 * totals), totals)


class Shifts(NamedTuple):
    """Each part grows about its centre, and moves."""

    centres: Floats  # (parts, 3)
    scales: Floats  # (parts,)
    shifts: Floats  # (parts, 3)

    def __call__(self, points: Floats, parts: Ints) -> Floats:
        arms = points - self.centres[parts]
        growth = np.einsum("n,nd->nd", self.scales[parts] - 1, arms)
        return points + self.shifts[parts] + growth


def part_shifts(
    source: Surfels, target: Surfels, own: Moments, other: Moments, cell_size: float
) -> Shifts:
    """A part stays unless it has a likeness, and the surface bears that out."""
    count = len(own.radii)
    scales, shifts, likeness = np.ones(count), np.zeros((count, 3)), np.zeros(count, dtype=int)
    if max(count, len(other.radii)) <= _MOST_PARTS:
        rows, columns, has_grown = _likenesses(own, other, cell_size)
        likeness[rows], shifts[rows] = columns, other.centres[columns] - own.centres[rows]
        scales[rows] = np.where(has_grown, other.radii[columns] / own.radii[rows], 1)
    moved = source._replace(points=Shifts(own.centres, scales, shifts)(source.points, source.parts))
    there = _cloud(target, cell_size)
    staying, going = (_distances(each, there, count) for each in (source, moved))
    is_leap = norm(shifts) > own.radii
    if is_leap.any():
        waiting = _distances(target, _cloud(source, cell_size), len(other.radii))[likeness]
        is_leap &= np.minimum(staying, waiting) < _AT_HAND * own.radii
    borne_out = (going < staying) & ~is_leap
    taken = borne_out | (np.bincount(source.parts, minlength=count) < _FEW_SAMPLES)
    return Shifts(own.centres, np.where(taken, scales, 1), shifts * taken[:, None])


def _likenesses(own: Moments, other: Moments, cell_size: float) -> tuple[Ints, Ints, Floats]:
    """Pairs of parts, and whether each pair is of one shape in two sizes."""
    radii = own.radii[:, None]
    travel = norm(other.centres - own.centres[:, None])
    wider, larger = np.log(other.radii / radii), np.log(other.areas / own.areas[:, None]) / 2
    tolerance = np.where(radii < _DROPLET * cell_size, _UNLIKE_DROPLET, _UNLIKE)
    unlike = np.maximum(np.abs(wider), np.abs(larger)) / tolerance
    far = travel / (_FURTHEST * radii)
    # Staying behind is dearer than any plausible pair, and cheaper than an implausible one.
    cost = np.where(np.maximum(far, unlike) < 1, far**2 + (unlike / 4) ** 2, 2.0)
    has_grown = np.abs(wider - larger) < _UNLIKE * np.abs(wider)
    has_grown &= (travel < np.abs(other.radii - radii) + radii / 2) & (np.abs(wider) < 1.5)
    cost = np.where(has_grown, np.minimum(cost, 0.1 + np.abs(wider)), cost)
    rows, columns = min_weight_full_bipartite_matching(sparse.csr_matrix(1 + cost))
    found = cost[rows, columns] < 2
    return rows[found], columns[found], has_grown[rows, columns][found]


def _cloud(surfels: Surfels, length: float) -> Cloud:
    return Cloud(surfels.points, surfels.normals, length)


def _distances(surfels: Surfels, others: Cloud, count: int) -> Floats:
    """(count,) the root mean square distance from each part to the others, normals included."""
    squares = others.nearest_to(_cloud(surfels, others.length), slack=0.5)[0] ** 2
    sizes = np.bincount(surfels.parts, minlength=count)
    return np.where(
        sizes, np.sqrt(np.bincount(surfels.parts, squares, count) / np.maximum(sizes, 1)), np.inf
    )
