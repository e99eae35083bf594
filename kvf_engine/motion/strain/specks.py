"""Parts so small that the band's nodes cannot follow them as they grow or shrink.

Their normals turn right round within a cell or two, so the solved field may miss their speed many
times over. A shift with a uniform scaling, fitted on the surface itself, does better.
"""

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, group_means, group_sums
from kvf_engine.motion.strain.field import BandField
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import local_motion, project

_SIDE = 6  # a speck's band has no more nodes than a block with this many a side
_NEWTON_STEPS = 30  # far from a speck, each may only halve the distance
# The least mean square normal speed that a unit shift or scaling must give. A ball has a third,
# and a patch that the bounds cut from a large surface has next to none.
_VISIBLE = 0.03


def with_specks_fitted(
    field: BandField, level_set: LevelSet, t: float, nodes: Floats, parts: Ints
) -> Floats:
    """The field's values, with the fit on each speck whose normal speed it meets more closely."""
    size, dimension = field.lattice.cell_size, field.lattice.dimension
    small = np.flatnonzero(np.bincount(parts)[parts] <= _SIDE**dimension)
    if len(small) == 0:
        return field.values
    feet, _, found, _ = project(level_set, nodes[small], t, size, size, _NEWTON_STEPS)
    if not found.any():
        return field.values
    feet = feet[found]
    _, normals, speeds, _ = local_motion(level_set, feet, t)
    labels, specks = np.unique(parts[small[found]], return_inverse=True)
    centres, shifts, rates = _similarities(feet, normals, speeds, specks)

    def fitted(points: Floats, which: Ints) -> Floats:
        return shifts[which] + rates[which, None] * (points - centres[which])

    def misses(velocity: Floats) -> Floats:
        return group_sums(specks, (dot(velocity, normals) - speeds) ** 2)

    better = misses(fitted(feet, specks)) < misses(field(feet))
    chosen = small[np.isin(parts[small], labels[better])]
    values = field.values.copy()
    values[chosen] = fitted(nodes[chosen], np.searchsorted(labels, parts[chosen]))
    return values


def _similarities(
    points: Floats, normals: Floats, speeds: Floats, groups: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each group's centre, its velocity and its rate of growth; NaN where they do not show."""
    ones = np.ones(len(points))
    centres = group_means(groups, points, ones)
    heights = dot(points - centres[groups], normals)
    radii = np.sqrt(group_means(groups, heights[:, None] ** 2, ones)[:, 0]) + np.finfo(float).tiny
    rows = np.nan_to_num(np.column_stack([normals, heights / radii[groups]]))
    squares = group_sums(groups, rows[:, :, None] * rows[:, None])
    loads = group_sums(groups, rows * speeds[:, None])
    shown = np.linalg.eigvalsh(squares)[:, 0] > _VISIBLE * np.bincount(groups)
    fits = np.full_like(loads, np.nan)
    fits[shown] = np.linalg.solve(squares[shown], loads[shown, :, None])[..., 0]
    return centres, fits[:, :-1], fits[:, -1] / radii
