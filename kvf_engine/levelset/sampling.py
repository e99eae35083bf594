"""Points on facets, in proportion to area and without the clumps of random sampling."""

import numpy as np

from kvf_engine.arrays import Floats, Ints, unit
from kvf_engine.levelset.facets import Facets

_GOLDEN = (5**0.5 - 1) / 2


def sample(facets: Facets, count: int) -> tuple[Floats, Floats, Ints]:
    """(count, d) points, their unit normals, and the facet of each.

    The facets are laid end to end along a space-filling curve, and sampled at equal steps.
    """
    order = _curve_order(facets.vertices[facets.faces].mean(axis=1))
    areas = facets.areas[order]
    ends = np.cumsum(areas)
    marks = (np.arange(count) + 0.5) * (ends[-1] / count)
    places = np.searchsorted(ends, marks)
    along = np.clip(1 - (ends[places] - marks) / areas[places], 0, 1)
    if facets.faces.shape[1] == 2:
        weights = np.stack([1 - along, along], axis=1)
    else:
        out, across = np.sqrt(along), (np.arange(count) * _GOLDEN + 0.5) % 1
        weights = np.stack([1 - out, out * across, out * (1 - across)], axis=1)
    chosen = order[places]
    points = np.einsum("na,nad->nd", weights, facets.vertices[facets.faces[chosen]])
    return points, unit(facets.area_normals)[chosen], chosen


def _curve_order(points: Floats) -> Ints:
    """The order of the points along Morton's curve."""
    offsets = points - points.min(axis=0)
    cells = (offsets * (1000.3 / (offsets.max() or 1.0)) + 0.318).astype(np.int64)
    keys = np.zeros(len(points), dtype=np.int64)
    for bit in reversed(range(10)):
        for column in cells.T:
            keys = 2 * keys + ((column >> bit) & 1)
    return np.argsort(keys, kind="stable")
