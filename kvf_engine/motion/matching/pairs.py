"""Which sample of one surface should land near which of the other."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, norm

P = lambda k, v: float(os.environ.get(k, v))


@dataclass(frozen=True, eq=False)
class Cloud:
    """Oriented samples. In searches, a unit of difference between normals counts as `length`."""

    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    length: float

    @cached_property
    def features(self) -> Floats:
        return np.hstack([self.points, self.length * self.normals])

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.features, balanced_tree=False, compact_nodes=False)

    def nearest_to(self, other: "Cloud") -> tuple[Floats, Ints]:
        return self.tree.query(other.features, eps=P("EPS", 0.3))


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each asks that a source sample lie on a plane through a target sample."""

    sources: Ints  # (p,)
    anchors: Floats  # (p, 3)
    normals: Floats  # (p, 3)
    weights: Floats  # (p,) from 0 to 1
    noise: float  # the typical angle between paired normals

    def gaps(self, points: Floats) -> Floats:
        return dot(points[self.sources] - self.anchors, self.normals)


def pair_up(source: Cloud, target: Cloud, slack: float, scale: float) -> Pairs:
    """Pair in both directions, so that no limb of either surface is left out.

    A pair counts little if its other end has a much closer partner, beyond `slack`: the sample is
    then on surface that appears or vanishes. So does one whose gap is far above `scale`.
    """
    forward_distance, forward = target.nearest_to(source)
    backward_distance, backward = source.nearest_to(target)
    sources = np.concatenate([np.arange(len(forward)), backward])
    targets = np.concatenate([forward, np.arange(len(backward))])
    distance = np.concatenate([forward_distance, backward_distance])
    rival = np.concatenate([backward_distance[forward], forward_distance[backward]])
    weights = 1 / (1 + (distance / (P("RIVAL", 2) * rival + slack)) ** 4)
    anchors, normals = target.points[targets], target.normals[targets]
    own = source.normals[sources]
    agreement = dot(own, normals)
    weights *= np.clip((agreement - P("AG", 0.0)) / (1 - P("AG", 0.0)), 0, 1) ** P("AGP", 2)
    noise = float(np.median(norm(own - normals)))
    mode = P("NMODE", 2)
    if mode == 1:
        normals = (own + normals) / 2
    elif mode == 2:
        normals = np.concatenate([normals[: len(forward)], own[len(forward) :]])
    gaps = dot(source.points[sources] - anchors, normals)
    weights /= (1 + (gaps / scale) ** 2) ** P("RP", 2)
    return Pairs(sources, anchors, normals, weights, noise)
