"""The correspondences of symmetric ICP, with Geman-McClure weights against outliers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, unit
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.motion.registration.surfels import Surfels

_SLACK = 0.6  # of a search: less is slower; more pairs samples that are not neighbours
_LEAST_USE = 0.15  # of a part: less lets a dying one jump to another; more strands a shrinking one
# A sample is orphaned if its partner has one this many times as close, give or take so many cubes.
# With less, noise orphans good samples; with more, a fast limb is given to its neighbour.
_ORPHANED, _ORPHAN_SLACK = 1.5, 0.3
_ORPHAN_REACH = 6.0  # cubes: less loses a fast limb; more drags hidden surface across the body


@dataclass(frozen=True, eq=False)
class Target:
    surfels: Surfels
    length: float  # what a unit of difference between normals counts as

    @cached_property
    def cloud(self) -> Cloud:
        return self.cloud_of(self.surfels)

    def spacings(self, which: Ints) -> tuple[Floats, Floats]:
        """The larger gap and distance from these samples to their two nearest, with no error."""
        points, normals, *_ = self.surfels
        features = np.hstack([points, self.length * normals])
        distances, others = KDTree(features, balanced_tree=False).query(features[which], [2, 3])
        others = np.where(np.isfinite(distances), others, 0)
        facing = unit(normals[others] + normals[which, None])
        gaps = np.abs(dot(points[others] - points[which, None], facing))
        return gaps.max(axis=1), np.nan_to_num(distances, posinf=0).max(axis=1)

    def cloud_of(self, surfels: Surfels) -> Cloud:
        """With the rim far away, so that it meets only a rim."""
        aside = 1e4 * self.length * surfels.on_rim[:, None]
        return Cloud(surfels.points + aside, surfels.normals, self.length)


class Pairs(NamedTuple):
    """Each asks that a sample of the source lie on a plane. The source's choices come first."""

    sources: Ints  # (p,)
    targets: Ints  # (p,)
    normals: Floats  # (p, 3)
    gaps: Floats  # (p,) along the normals
    distances: Floats  # (p,) in place and normal together
    areas: Floats  # (p,) that each speaks for
    trust: Floats  # (p,) from 0 to 1

    @classmethod
    def of(cls, source: Surfels, target: Target, cube: float, adopts: bool = False) -> "Pairs":
        """Pair in both directions, so that no limb of either surface is left out.

        A pair is not trusted if its other end has a much closer partner, for the sample is then
        on surface that appears or vanishes; nor if its normals disagree. If the fit `adopts`,
        the orphans of both surfaces are paired with each other, as a limb that has swung far is.
        """
        cloud, there = target.cloud_of(source), target.surfels
        sources, targets, distances = _both_ways(cloud, target.cloud)
        count = len(source.points)
        rivals = distances[np.append(count + targets[:count], sources[count:])]
        trust = np.maximum(1 - (distances / (4 * rivals + 2 * cube)) ** 2, 0) ** 2
        # Nothing resists the drift of a whole part, so one that the target has no use for is left.
        sizes = np.bincount(source.parts, source.areas)
        used = (
            np.bincount(source.parts[sources[count:]], there.areas, len(sizes))
            >= _LEAST_USE * sizes
        )
        if adopts:
            lost = distances > _ORPHANED * rivals + _ORPHAN_SLACK * cube
            ours, theirs = np.flatnonzero(lost[:count]), np.flatnonzero(lost[count:])
            trust[lost] = 0
            if len(ours) and len(theirs):
                found = _both_ways(_picked(cloud, ours), _picked(target.cloud, theirs))
                sources[lost], targets[lost], distances[lost] = (
                    ours[found[0]],
                    theirs[found[1]],
                    found[2],
                )
                trust[lost] = 1 / (1 + (distances[lost] / (_ORPHAN_REACH * cube)) ** 2) ** 2
        own, other = source.normals.take(sources, axis=0), there.normals.take(targets, axis=0)
        trust *= used[source.parts[sources]] * np.maximum(dot(own, other), 0) ** 2
        trust *= source.on_rim[sources] == there.on_rim[targets]
        # Across the mean of their normals, two points of one sphere have no gap.
        normals = unit(own + other)
        offsets = source.points.take(sources, axis=0) - there.points.take(targets, axis=0)
        areas = np.concatenate([source.areas, there.areas]) / 2
        return cls(sources, targets, normals, dot(offsets, normals), distances, areas, trust)

    def weights(self, outlier: float) -> Floats:
        return self.areas * self.trust / (1 + (self.gaps / outlier) ** 2) ** 2


def _both_ways(source: Cloud, target: Cloud) -> tuple[Ints, Ints, Floats]:
    """The two ends and the length of a pair for each of the source's points, then the target's."""
    forward_distances, forward = target.nearest_to(source, _SLACK)
    backward_distances, backward = source.nearest_to(target, _SLACK)
    return (
        np.append(np.arange(len(forward)), backward),
        np.append(forward, np.arange(len(backward))),
        np.append(forward_distances, backward_distances),
    )


def _picked(cloud: Cloud, which: Ints) -> Cloud:
    return Cloud(cloud.points[which], cloud.normals[which], cloud.length)
