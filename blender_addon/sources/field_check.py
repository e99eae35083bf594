"""Holds the engine's field of metaballs against the mesh that Blender makes of the same frame."""

from typing import Any

import numpy as np

from kvf_engine.arrays import Arrays, Bools, Floats, norm

from .meshes import vertices_of
from .metaballs import blobs_of
from .recorder import matrix_of, to_world

# Fewer could all miss one droplet of a spray; more only cost time.
_VERTICES = 1500
# Blender's vertices miss the surface by up to a quarter of a cell, and by far less on an element
# of many cells. A tighter bound would refuse right fields; a looser one passes wrong ones.
_WORST_MISS, _SMOOTH_MISS = 0.3, 0.15
# Where two elements barely touch, a few vertices lie on no sheet that a test can find.
_STRAYS = 3


def matches_blender(elements: Arrays, basis: Any) -> bool:
    """True also where Blender makes no mesh of the evaluated basis, so that nothing can be said."""
    from kvf_engine.files.metaballs import MetaballSamples
    from kvf_engine.surface.metaballs import Metaballs

    matrix, threshold = matrix_of(basis), basis.data.threshold
    vertices = to_world(vertices_of(basis), matrix)
    if len(vertices) == 0 or threshold <= 0 or np.linalg.det(matrix) == 0:
        return True
    blobs = blobs_of(elements, threshold)
    if len(blobs.ids) == 0:
        return False
    columns = {name: elements[name][None] for name in MetaballSamples._fields[2:]}
    field = Metaballs.through(MetaballSamples(np.zeros(1), np.array([threshold]), **columns))

    cell = (
        matrix[:3, :3] * basis.data.resolution * (2 if basis.data.update_method == "HALFRES" else 1)
    )
    side, thinnest = float(norm(cell.T).max()), norm(blobs.axes.swapaxes(1, 2)).min(axis=1)
    share = min(_WORST_MISS, _SMOOTH_MISS * side / max(float(thinnest.min()), 1e-30))
    rounding = 1e-6 * np.abs(vertices).max()
    some = vertices[:: len(vertices) // _VERTICES + 1]
    if (~_near_surface(field, some, cell * (share + rounding / side))).sum() > _STRAYS:
        return False
    # The other way round: wherever a large element stands free, Blender must have a surface.
    large = (thinnest > 1.5 * side) & ~elements["negative"][~elements["hidden"]]
    arms = blobs.axes[large].swapaxes(1, 2)
    tips = (blobs.points[large, None] + np.concatenate([arms, -arms], axis=1)).reshape(-1, 3)
    return _all_within(tips[np.abs(field.value(tips, 0.0)) < 1e-3 * threshold], vertices, 2 * side)


def _near_surface(field: Any, points: Floats, steps: Floats) -> Bools:
    """Whether the surface is within one of the (3, 3) `steps`, which are columns."""
    value, gradient = field.value_and_gradient(points, 0.0)
    near = np.abs(value) <= np.abs(gradient @ steps).max(axis=1)
    if not near.all():
        around = points[~near, None] + np.concatenate([steps.T, -steps.T])
        others = field.value(around.reshape(-1, 3), 0.0).reshape(-1, 6)
        near[~near] = (others * value[~near, None] <= 0).any(axis=1)
    return near


def _all_within(points: Floats, vertices: Floats, distance: float) -> bool:
    from scipy.spatial import KDTree

    tree = KDTree(vertices, balanced_tree=False, compact_nodes=False)
    return bool((tree.query(points)[0] <= distance).all())
