"""The correspondences of symmetric ICP, with Geman-McClure weights against outliers."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot
from kvf_engine.mesh.cloud import Cloud

_SLACK = 0.3  # of a search: less is slower; more pairs samples that are not neighbours
_LEAST_USE = 0.15  # of a part: less lets a dying one jump to another; more strands a shrinking one


class Pairs(NamedTuple):
    """Each asks that a sample of the source lie on a plane."""

    sources: Ints  # (p,)
    anchors: Floats  # (p, 3)
    normals: Floats  # (p, 3)
    weights: Floats  # (p,) the area that each speaks for

    @classmethod
    def none(cls) -> "Pairs":
        return cls(np.arange(0), np.empty((0, 3)), np.empty((0, 3)), np.empty(0))

    def gaps(self, points: Floats) -> Floats:
        return dot(points[self.sources] - self.anchors, self.normals)

    def joined(self, other: "Pairs") -> "Pairs":
        return Pairs._make(map(np.concatenate, zip(self, other, strict=True)))


def pair_up(source: Cloud, parts: Ints, target: Cloud, sample_area: float, outlier: float) -> Pairs:
    """Pair in both directions, so that no limb of either surface is left out. Lengths in cells.

    A pair counts little if its other end has a much closer partner, for the sample is then on
    surface that appears or vanishes; if its normals disagree; or if its gap is past `outlier`.
    """
    forward_distance, forward = target.nearest_to(source, _SLACK)
    backward_distance, backward = source.nearest_to(target, _SLACK)
    sources = np.concatenate([np.arange(len(forward)), backward])
    targets = np.concatenate([forward, np.arange(len(backward))])
    distance = np.concatenate([forward_distance, backward_distance])
    rival = np.concatenate([backward_distance[forward], forward_distance[backward]])
    weights = sample_area / 2 * np.maximum(1 - (distance / (4 * rival + 2)) ** 2, 0) ** 2
    # Nothing resists the drift of a whole part, so one that the target has no use for gets no pull.
    sizes = np.bincount(parts)
    weights *= (np.bincount(parts[backward], minlength=len(sizes)) >= _LEAST_USE * sizes)[
        parts[sources]
    ]
    weights *= np.maximum(dot(source.normals[sources], target.normals[targets]), 0) ** 2
    # Each direction uses the plane of the sample that it found, so that curvature cancels.
    normals = np.vstack([target.normals[forward], source.normals[backward]])
    pairs = Pairs(sources, target.points[targets], normals, weights)
    return pairs._replace(weights=weights / (1 + (pairs.gaps(source.points) / outlier) ** 2) ** 2)
