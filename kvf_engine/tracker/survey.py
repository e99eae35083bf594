"""Bounds and a cell size for a level set that came without them."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.band.contour import contour
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.band.scan import find_surface, scan
from kvf_engine.errors import InputError
from kvf_engine.levelset.base import LevelSet
from kvf_engine.levelset.facets import Facets

_SAMPLES, _LAST_RESORT_SAMPLES = 40_000, 2_000_000
_PROBES = 300
# The surface's area in squared cells (its length in cells, in 2D).
_AREA_IN_CELLS = {2: 300.0, 3: 1200.0}
_FEWEST_FACETS = {2: 40, 3: 600}
_MOST_CELLS = 2**19
_HALF_SIDES = 2.0 * 4.0 ** np.array([0, 1, 2, 3, -2, 4, 5, 6, -4, 7, 8])


def sample_times(times: Floats, most: int) -> Floats:
    return times[np.unique(np.linspace(0, len(times) - 1, most).round().astype(int))]


def first_sighting(level_set: LevelSet, times: Floats, bounds: Floats) -> Floats:
    """(n, d) points on the surface at the first time, none if it appears only later."""
    start = float(times[0])
    for samples in (_SAMPLES, _LAST_RESORT_SAMPLES):
        points = find_surface(level_set, start, bounds, samples, _PROBES)
        if len(points):
            return points
    for t in sample_times(times, 64):
        if len(find_surface(level_set, float(t), bounds, _SAMPLES, _PROBES)):
            return points
    raise InputError(_why_no_surface(level_set, start, bounds))


def find_bounds(level_set: LevelSet, times: Floats, centre: Floats) -> Floats:
    """A roomy box around the surface, from ever larger searches around `centre`."""
    extent = level_set.extent(times)
    if extent is not None:
        return padded(extent, 0.25)
    first_hit = None
    for half in _HALF_SIDES:
        box = centre + half * np.array([[-1.0], [1.0]])
        found = np.concatenate(
            [find_surface(level_set, float(t), box, 8000, _PROBES) for t in sample_times(times, 9)]
        )
        if len(found) == 0:
            continue
        if np.abs(found - centre).max() < 0.85 * half:
            return padded(np.array([found.min(axis=0), found.max(axis=0)]), 1.0)
        if first_hit is None:
            first_hit = box
    # A surface without end, such as a plane, is cut to the first box that met it.
    return first_hit if first_hit is not None else centre + np.array([[-2.0], [2.0]])


def padded(box: Floats, share: float) -> Floats:
    return box + share * (float(np.ptp(box, axis=0).max()) or 1.0) * np.array([[-1.0], [1.0]])


def find_cell_size(level_set: LevelSet, times: Floats, bounds: Floats) -> float:
    """The size at which the surface, when largest, covers a fixed number of cells."""
    sizes = [_cell_size_at(level_set, float(t), bounds) for t in sample_times(times, 4)]
    return max(sizes) or float(np.ptp(bounds, axis=0).max()) / 64


def fitting_cell_size(facets: Facets) -> float:
    dimension = facets.vertices.shape[1]
    return (facets.area / _AREA_IN_CELLS[dimension]) ** (1 / (dimension - 1))


def _cell_size_at(level_set: LevelSet, t: float, bounds: Floats) -> float:
    probes = find_surface(level_set, t, bounds, _SAMPLES, _PROBES)
    if len(probes) == 0:
        return 0.0
    widest = float(np.ptp(bounds, axis=0).max())
    rough = max(float(np.ptp(probes, axis=0).max()) / 16, widest / 4096)
    return fitting_cell_size(outline(level_set, t, bounds, rough, probes))


def outline(
    level_set: LevelSet, t: float, bounds: Floats, cell_size: float, probes: Floats
) -> Facets:
    """The surface as facets, on smaller cells if it would slip through those of `cell_size`."""
    while True:
        facets = contour(
            narrow_band(level_set, t, Lattice.covering(bounds, cell_size), 0.0, probes)
        )
        cell_size /= 3
        too_fine = np.ptp(bounds, axis=0).max() > _MOST_CELLS * cell_size
        if len(facets.faces) >= _FEWEST_FACETS[bounds.shape[1]] or len(probes) == 0 or too_fine:
            return facets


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
