"""How a liquid's shape and volume have been changing, averaged over the last few frames."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Arrays, Floats, Ints, linked_groups
from kvf_engine.motion.liquid.bodies import Bodies

# The newest frame's share. With more, a mesher's noise shows; with less, a tap is slow to close.
_FRESH = 0.35
_FRESH_GROWTH = 0.75  # the same for the volume. With less, a stream lags behind its tap


@dataclass(frozen=True, eq=False)
class Change:
    """For one step, in the scene's units."""

    points: Floats  # (n, 3) the first frame's thinned samples
    rise: Floats  # (n,) how far the surface there moves outwards
    unrest: Floats  # (n,) how far it moves either way
    growth: Floats  # () of the whole volume
    steps: Ints  # () how many have gone into the averages

    @classmethod
    def between(cls, source: Bodies, target: Bodies, last: "Change | None") -> "Change":
        points = source.thinned.points
        rise = -target.heights(points)
        growth = target.volumes.sum() - source.volumes.sum()
        if last is None:
            return cls(points, rise, np.abs(rise), np.array(growth), np.array(1))
        same = KDTree(last.points, balanced_tree=False).query(points, eps=0.3)[1]
        unrest = last.unrest[same] + _FRESH * (np.abs(rise) - last.unrest[same])
        rise = last.rise[same] + _FRESH * (rise - last.rise[same])
        mean = np.array(last.growth + _FRESH_GROWTH * (growth - last.growth))
        return cls(points, rise, unrest, mean, np.array(last.steps + 1))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Change":
        return cls(*(arrays[field.name] for field in fields(cls)))

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def swelling(source: Bodies, target: Bodies, arrivals: Floats) -> tuple[Ints, Floats]:
    """Each of the source's bodies' group, and the logarithm of the factor by which each grows.

    Bodies that merge or part form one group. `arrivals` is where the thinned samples go.
    """
    first, second, count = source.thinned, target.thinned, len(source.volumes)
    origins = KDTree(arrivals, balanced_tree=False).query(second.points, eps=0.3)[1]
    groups = linked_groups(
        np.concatenate([first.labels, first.labels[origins]]),
        count + np.concatenate([target.labels[target.nearest(arrivals)], second.labels]),
        count + len(target.volumes),
    )
    before = np.bincount(groups[:count], source.volumes)
    after = np.bincount(groups[count:], target.volumes)
    measured = (before > 0) & (after > 0)
    return groups[:count], np.log(np.where(measured, after, 1) / np.where(measured, before, 1))
