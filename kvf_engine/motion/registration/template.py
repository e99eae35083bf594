"""The surface that is deformed: its samples, in a cage."""

import pickle
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, group_medians, norm, unit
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

    def at(self, pose: Floats) -> "Posed":
        return Posed(self, pose)

    def part_means(self, of_cubes: Floats) -> Floats:
        return group_means(self.cage.parts, of_cubes[:, None], self.areas)[:, 0]

    @cached_property
    def counts(self) -> Ints:
        """(parts,) how many samples each has."""
        return np.bincount(self.surfels.parts, minlength=len(self.cage.sizes))


@dataclass(frozen=True, eq=False)
class Posed:
    """A template in one pose."""

    template: Template
    pose: Floats

    @cached_property
    def surfels(self) -> Surfels:
        points = self.template.embedding.placed(self.pose)
        return self.template.surfels._replace(points=points, normals=unit(self._area_normals))

    @cached_property
    def growth(self) -> Floats:
        """(parts,) how much larger most of each has become, or 1 if that is little."""
        parts, count = self.template.surfels.parts, len(self.template.cage.sizes)
        logs = group_medians(parts, np.log(norm(self._area_normals) + 1e-9) / 2, count)
        return np.exp(logs * -np.expm1(-((logs / _GROWTH) ** 4)))

    @cached_property
    def gradients(self) -> Floats:
        return self.template.cage.gradients(self.pose)

    @cached_property
    def strain(self) -> Strain:
        return Strain.of(self.template.cage, self.pose, self.gradients, self.growth)

    @property
    def cube_size(self) -> float:
        """The typical one, as the parts have grown."""
        cage = self.template.cage
        return float(
            np.average((cage.sizes * self.growth)[cage.parts], weights=self.template.areas)
        )

    @property
    def markers(self) -> Markers:
        points, normals, _, _, on_rim, _ = self.surfels
        axes = self.template.embedding.gradients(self.pose)
        return Markers(points, normals, axes).picked(~on_rim)

    def turned(self, normals: Floats, cubes: Ints) -> Floats:
        """Normals at rest, each as long as its surface has grown in area."""
        return np.einsum("nij,nj->ni", cofactors(self.gradients).take(cubes, axis=0), normals)

    @cached_property
    def _area_normals(self) -> Floats:
        return self.turned(self.template.surfels.normals, self.template.cubes)


@lru_cache(maxsize=2)  # a coarse one and a fine one
def _unpickled(data: bytes) -> Template:
    cage, *others = pickle.loads(data)
    return Template(Cage(*cage), *others)
