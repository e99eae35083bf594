"""How far apart particles are."""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats

RADIUS = 0.4  # in spacings: evenly spread spheres of this size nearly touch
_SAMPLE = 1000


def typical_spacing(points: Floats, tree: Any = None) -> float:
    """The side of the square that each of (n, d) points has to itself; 0 if all coincide.

    It is judged by the sixth neighbour, since the first may be a twin or a chance close one.
    `tree` is the points' k-d tree, if there is one already.
    """
    from scipy.spatial import KDTree

    if len(points) < 2:
        return 0.0
    rank = min(6, len(points) - 1)
    sample = points[:: -(-len(points) // _SAMPLE)]
    distances = (tree or KDTree(points, balanced_tree=False)).query(sample, k=[rank + 1])[0]
    distances = distances[distances > 0]
    if len(distances) == 0:
        return 0.0
    along_curve = points.shape[1] == 2
    return float(np.median(distances) * (2 / rank if along_curve else np.sqrt(np.pi / rank)))
