"""The surface as facets, for seeding and for display."""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, ranked
from kvf_engine.band.contour import contour
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.band.scan import inside
from kvf_engine.mesh.facets import Facets
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import project

_FEWEST_FACETS = {2: 40, 3: 600}  # by dimension
_ENOUGH_FACETS = 30_000
_MOST_CELLS = 2**19


def outline(
    level_set: LevelSet, t: float, bounds: Floats, cell_size: float, probes: Floats
) -> Facets:
    """The parts that hold `probes`, on smaller cells if they slip through those of `cell_size`."""
    while True:
        lattice = Lattice.covering(bounds, cell_size)
        facets = contour(narrow_band(level_set, t, lattice, 0.0, probes))
        is_finest = np.ptp(bounds, axis=0).max() > _MOST_CELLS * cell_size / 2
        if len(probes) == 0 or is_finest or _does_justice(facets, probes, cell_size):
            break
        cell_size /= 2
    faces = facets.faces[inside(facets.vertices[facets.faces].mean(axis=1), bounds)]
    used, faces = ranked(faces)
    vertices = facets.vertices[used]
    exact = project(level_set, vertices, t, cell_size, cell_size)
    close = exact.found & (np.abs(exact.points - vertices).max(axis=1) < cell_size)
    return Facets(np.where(close[:, None], exact.points, vertices), faces)


def _does_justice(facets: Facets, probes: Floats, cell_size: float) -> bool:
    if len(facets.faces) < _FEWEST_FACETS[probes.shape[1]]:
        return False
    gaps = KDTree(facets.vertices, balanced_tree=False).query(probes)[0]
    return len(facets.faces) > _ENOUGH_FACETS or bool((gaps < cell_size).mean() > 0.95)
