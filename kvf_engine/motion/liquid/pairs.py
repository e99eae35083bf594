"""Pair two frames' surfaces both ways, as iterative closest point does, under a guessed flow."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, dot, norm, unit
from kvf_engine.mesh.affine import cofactors
from kvf_engine.motion.liquid.bodies import Bodies

_AGREEMENT = 0.3  # the least cosine between a pair's normals; less pairs a sheet's two sides
_MISS = 0.25  # cells at which a pair counts half: less ignores new motion, more heeds splashes
_NEW = 2.5  # cells: surface further than this from any that arrives is new, and pulls nothing


class Pairs(NamedTuple):
    starts: Bodies  # samples of the first frame, each with the area that it speaks for
    origins: Ints  # (k,) a thinned sample near each
    moves: Floats  # (k, 3) to their partners
    normals: Floats  # (k, 3) halfway between the two as they meet, so that a chord costs nothing
    trust: Floats  # (k,) from 0 to 1

    @classmethod
    def between(cls, source: Bodies, target: Bodies, moves: Floats, gradients: Floats) -> "Pairs":
        """The guess is the (n, 3) moves of the source's thinned samples, and their gradients."""
        first, second = source.thinned, target.thinned
        turned = unit(np.einsum("nij,nj->ni", cofactors(np.eye(3) + gradients), first.normals))
        ahead = first.points + moves
        arrivals = KDTree(ahead, balanced_tree=False, compact_nodes=False)
        origins = arrivals.query(second.points, eps=0.3)[1]
        behind, turns = second.points - moves[origins], (turned - first.normals)[origins]
        ends = target.picked(target.facing(ahead, turned))
        starts = source.picked(source.facing(behind, unit(second.normals - turns)))
        misses = np.r_[norm(ends.points - ahead), norm(starts.points - behind)] / source.cell_size
        known = (misses < _NEW) | (np.arange(len(misses)) < len(ahead))

        both = Bodies(
            np.vstack([first.points, starts.points]),
            np.vstack([first.normals, starts.normals]),
            np.concatenate([first.areas, second.areas]) / 2,
            np.concatenate([first.labels, starts.labels]),
            source.volumes,
            source.cell_size,
        )
        facing = np.vstack([ends.normals, second.normals])
        arriving = np.vstack([turned, unit(starts.normals + turns)])
        trust = (known & (dot(arriving, facing) > _AGREEMENT)) / (1 + (misses / _MISS) ** 2)
        gaps = np.vstack([ends.points, second.points]) - both.points
        return cls(
            both, np.r_[np.arange(len(ahead)), origins], gaps, unit(arriving + facing), trust
        )
