"""Whether the shape contradicts a step that velocities have taken.

The shape is evidence only where it changes, and only along the normal. A stream or a whirlpool
keeps its shape however fast it flows, and at an inlet or a drain true velocities leave the surface.
"""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, norm

# A true step may miss the next frame by this share of its length, as a simulation's does. With
# less, every splash is doubted; with more, a fast flow hides any error.
_SLACK = 0.15
# A step that leaves this share of the shape's change as a gap has not explained it.
_UNEXPLAINED = 0.7
# Samples are judged with this many neighbours. Fewer doubt each stray drop; more miss a limb.
_NEIGHBOURS = 12
# A step that takes more than this share of a frame off the next is no flow through inlets and
# drains. With less, a jet that has just begun is refused; with more, a still ball may seem to fly.
_THROUGH = 0.65
# If it fails to explain this share of a change of the whole shape, it is wrong all over, since any
# motion fits some of a surface by chance.
_MOSTLY = 0.6
# Less of the surface than this is missed by true velocities too, wherever a sheet breaks up.
_NEGLIGIBLE = 0.08


def contradicted(
    starts: Floats, ends: Floats, changes: Floats, heights: Floats, noise: float
) -> Bools:
    """Which samples of a frame have gone wrong.

    Args:
        starts: (n, 3) the samples, from all over the frame.
        ends: (n, 3) the same after the step.
        changes: (n,) the distances of `starts` from the next frame's surface.
        heights: (n,) those of `ends`, negative inside.
        noise: The distance that remeshing alone leaves.
    """
    steps, gaps, has_changed = norm(ends - starts), np.abs(heights), changes > noise
    wrong = (gaps > noise + _SLACK * steps) & (gaps > _UNEXPLAINED * changes)
    if wrong.mean() > _THROUGH:
        return np.ones_like(wrong)
    wrong &= has_changed
    # Material may well dive under the surface, as at an inlet or where two bodies merge.
    dives = (heights < 0) & (steps > changes / 2)
    near = KDTree(starts).query(starts, range(1, min(_NEIGHBOURS, len(starts)) + 1))[1]
    doubted = (wrong & ~dives)[near].mean(axis=1) > 0.5
    if doubted.mean() < _NEGLIGIBLE:
        return np.zeros_like(doubted)
    wrong &= gaps > noise + 2 * _SLACK * steps  # a mesh of coarse particles wobbles all over
    return doubted | (wrong.sum() > _MOSTLY * max(int(has_changed.sum()), len(starts) / 2))
