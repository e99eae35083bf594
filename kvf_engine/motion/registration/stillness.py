"""Find the surface that does not move, so that a change beside it cannot drag it along.

Surface that lies exactly where it lay may still be sliding in itself, as the side of a box does.
So two fits compete, one with it pinned and one with it free.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Arrays, Bools, Floats, Ints, dot, linked_groups, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.motion.registration import stages
from kvf_engine.motion.registration.fit import Fit
from kvf_engine.motion.registration.hierarchy import Hierarchy
from kvf_engine.motion.registration.pull import Pull
from kvf_engine.motion.registration.surfels import Scan
from kvf_engine.motion.registration.template import Posed
from kvf_engine.motion.strain.rest import face_several_ways

_EXACT = 1e-4  # cells: less is lost in single precision; more freezes a slow motion
_NEIGHBOURS = 8  # fewer pin the line on which two surfaces cross; more free the edge of a change
# The free fit wins at this share of the pinned one's cost. With less, a sliding box is stretched;
# with more, a passing cut drags its block.
_CLEARLY_BETTER = 0.6
_ON = 0.2  # cells: less misses what a coarse cage holds; more pins a limb under the skin
_STIFFNESS = 300.0  # less lets a splash drag its pool; more spoils the single-precision solve


def share_a_vertex(source: Facets, target: Facets) -> bool:
    """A quick test, without which no surface is still."""
    mixture = [1, 2**0.5, 3**0.5]
    some = source.vertices[:: len(source.vertices) // 500 + 1]
    keys, others = np.sort((some * mixture).sum(axis=1)), (target.vertices * mixture).sum(axis=1)
    return bool((keys[np.searchsorted(keys, others) % len(keys)] == others).any())


@dataclass(frozen=True, eq=False)
class Stillness:
    points: Floats  # (s, 3) samples of the earlier frame
    normals: Floats  # (s, 3)
    is_still: Bools  # (s,)
    cell_size: float

    @classmethod
    def between(cls, source: Scan, target: Scan) -> "Stillness | None":
        if not share_a_vertex(source.facets, target.facets):
            return None
        points, normals, _, parts, *_ = source.flat
        gaps = norm(Triangles(target.facets).closest(points)[0] - points)
        around = KDTree(points).query(points, range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
        is_still = (gaps < _EXACT * source.cell_size)[around].all(axis=1)
        is_still &= _is_cornered(normals, around, is_still)
        if is_still.any() and not is_still.all():
            is_still &= ~cls(points, normals, is_still, source.cell_size)._slides(source, target)[
                parts
            ]
        return cls(points, normals, is_still, source.cell_size) if is_still.any() else None

    def holds(self, points: Floats, normals: Floats) -> Bools:
        """Whether each point lies on still surface, and is not just hidden behind it."""
        distances, nearest = self._tree.query(points)
        facing = self.normals[nearest]
        gaps = np.abs(dot(points - self.points[nearest], facing))
        is_on = (gaps < _ON * self.cell_size) & (dot(normals, facing) > 0.5)
        return self.is_still[nearest] & is_on & (distances < self.cell_size)

    def pins(self, posed: Posed) -> Pull:
        template, (points, normals, areas, parts, *_) = posed.template, posed.surfels
        stiffnesses = _STIFFNESS * areas / template.cage.sizes[parts] ** 2
        return Pull(template.embedding, points, stiffnesses * self.holds(points, normals))

    def _slides(self, source: Scan, target: Scan) -> Bools:
        """(parts,) whether each is much better explained without its pins."""
        stage = stages.MIDDLE
        template = Hierarchy(source).level(stage).template
        rest, goal = template.at(template.cage.rest), stage.target(target.smooth, source.cell_size)
        free, pinned = Fit(rest, goal), Fit(rest, goal, (self.pins(rest),))
        costs = [fit.judged(fit.relaxed(rest, stage)).costs for fit in (free, pinned)]
        return costs[0] < _CLEARLY_BETTER * costs[1]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def _is_cornered(normals: Floats, around: Ints, is_still: Bools) -> Bools:
    """Whether each sample's patch of still ones faces several ways. A lone plane shows nothing."""
    first, rank = np.nonzero(is_still[:, None] & is_still[around])
    patches = linked_groups(first, around[first, rank], len(normals))
    return face_several_ways(patches, normals, np.ones(len(normals)))[patches]


@dataclass(frozen=True, eq=False)
class StillnessJob:
    """Gives which of the source's samples `is_still`, or nothing."""

    source: Scan
    target: Scan

    def __call__(self) -> Arrays:
        found = Stillness.between(self.source, self.target)
        return {"is_still": found.is_still} if found else {}
