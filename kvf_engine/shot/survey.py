"""Bounds and a cell size for a level set that came without them."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.band.scan import find_surface, inside, scan
from kvf_engine.errors import InputError
from kvf_engine.options import Options
from kvf_engine.shot.snapshot import some_frames
from kvf_engine.surface.formula import doubts_of
from kvf_engine.surface.level_set import LevelSet

_SAMPLES, _LAST_RESORT_SAMPLES = 40_000, 2_000_000
_PROBES = 300
_BAND_NODES = {2: 900, 3: 3200}  # by dimension
# Of the boxes to search: the usual sizes first.
_HALF_SIDES = 2.0 * 4.0 ** np.array([0, 1, 2, 3, -2, 4, 5, 6, -4, 8, 10, 12])


def first_sighting(level_set: LevelSet, times: Floats, bounds: Floats) -> Floats:
    """(n, d) points on the surface at the first time, none if it appears only later."""
    start = float(times[0])
    for samples in (_SAMPLES, _LAST_RESORT_SAMPLES):
        points = find_surface(level_set, start, bounds, samples, _PROBES)
        if len(points):
            return points
    for t in _some(times, 64):
        if len(sighting(level_set, t, bounds)):
            return points
    raise InputError(" ".join([_why_no_surface(level_set, start, bounds), *doubts_of(level_set)]))


def sighting(level_set: LevelSet, t: float, bounds: Floats) -> Floats:
    """(n, d) points on the surface, from one search."""
    return find_surface(level_set, t, bounds, _SAMPLES, _PROBES)


def find_bounds(level_set: LevelSet, times: Floats, centre: Floats) -> Floats:
    """A roomy box around the surface, from ever larger searches around `centre`."""
    extent = level_set.extent(times)
    if extent is not None:
        return padded(extent, 0.25)

    def cube(half: float) -> Floats:
        return centre + half * np.array([[-1.0], [1.0]])

    def sightings(box: Floats) -> Floats:
        return np.vstack([find_surface(level_set, t, box, 8000, _PROBES) for t in _some(times, 9)])

    first_hit = None
    for half in _HALF_SIDES:
        found = sightings(cube(half))
        if len(found) and inside(found, cube(0.85 * half)).all():
            # Other parts may lie further out.
            others = sightings(cube(8 * half))
            if inside(others, cube(7 * half)).all():
                found = np.vstack([found, others])
            # A wide search sees only a few points of a small surface; a close one sees it all.
            for _ in range(4):
                box = padded(found, 1.0)
                found = np.vstack([found, sightings(box)])
                if inside(padded(found, 0.25), box).all():
                    return padded(found, 1.0)
        if len(found) and first_hit is None:
            first_hit = cube(half)
    # A surface without end, such as a plane, is cut to the first box that met it.
    return cube(2.0) if first_hit is None else first_hit


def padded(points: Floats, share: float) -> Floats:
    """The (2, d) box of the points, widened on all sides by a share of its longest."""
    box = np.array([points.min(axis=0), points.max(axis=0)])
    return box + share * (float(np.ptp(box, axis=0).max()) or 1.0) * np.array([[-1.0], [1.0]])


def find_cell_size(level_set: LevelSet, times: Floats, bounds: Floats) -> float:
    """The size at which the band, when largest, has a fixed number of nodes."""
    sizes = [_cell_size_at(level_set, t, bounds) for t in _some(times, 4)]
    return max(sizes) or float(np.ptp(bounds, axis=0).max()) / 64


def _cell_size_at(level_set: LevelSet, t: float, bounds: Floats) -> float:
    probes = sighting(level_set, t, bounds)
    if len(probes) == 0:
        return 0.0
    dimension, widest = bounds.shape[1], float(np.ptp(bounds, axis=0).max())
    cell_size = widest / 32
    for _ in range(9):
        lattice, width = Lattice.covering(bounds, cell_size), Options().band_width(cell_size)
        nodes = len(narrow_band(level_set, t, lattice, width, probes).node_keys)
        factor = (nodes / _BAND_NODES[dimension]) ** (1 / (dimension - 1))
        cell_size = max(cell_size * max(factor, 0.3), widest / 2**19)
        if factor > 0.5:
            break
    return cell_size


def _some(times: Floats, most: int) -> list[float]:
    return times[some_frames(len(times), most)].tolist()


def _why_no_surface(level_set: LevelSet, t: float, bounds: Floats) -> str:
    where = f"There is no surface within the bounds {np.round(bounds, 6).tolist()}"
    points = np.random.default_rng(0).uniform(bounds[0], bounds[1], (4096, bounds.shape[1]))
    values = level_set.value(points, t)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return f"{where}: φ is not a finite number anywhere in them."
    if len(scan(level_set, t, bounds, _SAMPLES)[0]):
        return f"{where}: φ jumps across zero, or is flat there, so it has no normal."
    return (
        f"{where}: φ stays between {values.min():.3g} and {values.max():.3g} and does not cross "
        f"zero. Check φ, or move the bounds."
    )
