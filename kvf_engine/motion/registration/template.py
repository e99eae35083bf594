"""The surface that is deformed: its samples, in a cage."""

import pickle
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kvf_engine.arrays import (
    Floats,
    Ints,
    group_means,
    group_medians,
    norm,
    unit,
)
from kvf_engine.mesh.affine import cofactors
from kvf_engine.motion.registration.cage import Cage, Embedding, renumbered
from kvf_engine.motion.registration.displacement import Markers
from kvf_engine.motion.registration.elasticity import Strain
from kvf_engine.motion.registration.surfels import Surfels

# A part that grows by more than this share is at rest at its new size. With less, noise would
# shrink a creature; with more, the strain of growth would gather in one place.
_GROWTH = 0.02


@dataclass(frozen=True, eq=False)
class Template:
    cage: Cage
    surfels: Surfels  # at rest
    cubes: Ints  # (s,) of the surfels
    areas: Floats  # (c,) the stiffness of each cube: the surface in it, less at a crease

    @classmethod
    def joined(cls, templates: Sequence["Template"]) -> "Template":
        if len(templates) == 1:
            return templates[0]
        cage = Cage.joined([each.cage for each in templates])
        cubes = renumbered([t.cubes for t in templates], [len(t.areas) for t in templates])
        surfels = Surfels._make(
            map(np.concatenate, zip(*(t.surfels for t in templates), strict=True))
        )
        areas = np.concatenate([each.areas for each in templates])
        return cls(cage, surfels._replace(parts=cage.parts[cubes]), cubes, areas)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets one template with many jobs, and keeps what it has derived from it."""
        arrays = astuple(self.cage), self.surfels, self.cubes, self.areas
        return _unpickled, (pickle.dumps(arrays, pickle.HIGHEST_PROTOCOL),)

    @cached_property
    def embedding(self) -> Embedding:
        return Embedding(self.cage, self.cubes, self.surfels.points)

    def posed(self, pose: Floats) -> Surfels:
        normals = self.turned(self.surfels.normals, self.cubes, pose)
        return self.surfels._replace(points=self.embedding.placed(pose), normals=normals)

    def markers(self, pose: Floats) -> Markers:
        points, normals, *_ = self.posed(pose)
        return Markers(points, normals, self.embedding.gradients(pose)).picked(~self.surfels.on_rim)

    def growth(self, pose: Floats) -> Floats:
        """(parts,) how much larger most of each has become, or 1 if that is little."""
        matrices = cofactors(self.cage.gradients(pose)).take(self.cubes, axis=0)
        areas = norm(np.einsum("nij,nj->ni", matrices, self.surfels.normals))
        logs = group_medians(self.surfels.parts, np.log(areas + 1e-9) / 2, len(self.cage.sizes))
        return np.exp(logs * -np.expm1(-((logs / _GROWTH) ** 4)))

    def strain(self, pose: Floats) -> Strain:
        return Strain.of(self.cage, pose, self.growth(pose))

    def part_means(self, of_cubes: Floats) -> Floats:
        return group_means(self.cage.parts, of_cubes[:, None], self.areas)[:, 0]

    @cached_property
    def counts(self) -> Ints:
        """(parts,) how many samples each has."""
        return np.bincount(self.surfels.parts, minlength=len(self.cage.sizes))

    def cube_size(self, pose: Floats) -> float:
        """The typical one, as the parts have grown."""
        sizes = self.cage.sizes * self.growth(pose)
        return float(np.average(sizes[self.cage.parts], weights=self.areas))

    def turned(self, normals: Floats, cubes: Ints, pose: Floats) -> Floats:
        matrices = cofactors(self.cage.gradients(pose)).take(cubes, axis=0)
        return unit(np.einsum("nij,nj->ni", matrices, normals))


@lru_cache(maxsize=1)
def _unpickled(data: bytes) -> Template:
    cage, *others = pickle.loads(data)
    return Template(Cage(*cage), *others)
