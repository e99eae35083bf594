"""How well a pose fits a frame: to choose between poses, to drop a key, and to warn."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, group_sums
from kvf_engine.motion.registration.pairs import Pairs, Target
from kvf_engine.motion.registration.template import Posed

# In cubes: the gap, and the distance with normals included, at which a sample has missed. With
# less, a crease misses itself; with more, a limb beside its place counts as found.
_GAP, _DISTANCE = 0.2, 1.3
_DETAIL = 3.0  # for fine detail: less doubts every rough scan; more overlooks a thin limb
_TORN = 0.3  # an energy density: less is a remesher's noise; more takes a neck for a solid
# Beside bare target. Stray surface may just be hidden, so more would pull limbs out of the body;
# with less, or with cheaper strain, a limb could lie anywhere.
_STRAY_COST, _STRAIN_COST = 0.5, 0.1


class Outcome(NamedTuple):
    """All are areas."""

    areas: Floats  # (target's parts,)
    claims: Floats  # (parts, target's parts) that each explains
    bare: Floats  # (target's parts,) that none explains
    stray: Floats  # (parts,) off the target, or hidden in it
    torn: Floats  # (parts,) strongly strained
    costs: Floats  # (parts,) of all those together

    @classmethod
    def of(cls, posed: Posed, target: Target) -> "Outcome":
        template, cage = posed.template, posed.template.cage
        there, size = target.surfels, posed.cube_size
        pairs, count = Pairs.of(posed.surfels, target, size), len(cage.sizes)
        misses = _misses(pairs.gaps / size, pairs.distances / size)
        # Detail that is finer than the samples would be missed by any pose.
        doubtful = np.flatnonzero(misses > 0.1)
        gaps, distances = target.spacings(pairs.targets[doubtful])
        misses[doubtful] /= np.maximum(_DETAIL * _misses(gaps / size, distances / size), 1)
        parts = template.surfels.parts[pairs.sources]
        backward = np.arange(len(misses)) >= len(template.cubes)
        areas = 2 * pairs.areas * ~np.append(template.surfels.on_rim, there.on_rim)
        whole = group_sums(there.parts, areas[backward])
        claims = np.zeros((count, len(whole)))
        np.add.at(claims, (parts, there.parts[pairs.targets]), areas * (backward & (misses < 1)))
        misfits = 2 * pairs.areas * np.where(backward, 1, _STRAY_COST) * misses / (1 + misses)
        densities = posed.strain.densities
        in_cubes = template.areas * cage.sizes[cage.parts] ** 2
        strains = _STRAIN_COST * in_cubes * np.log1p(densities / 0.05)
        return cls(
            whole,
            claims,
            whole - claims.sum(axis=0),
            group_sums(parts, areas * (~backward & (misses >= 1)), count),
            group_sums(cage.parts, in_cubes * (densities > _TORN)),
            group_sums(parts, misfits, count) + group_sums(cage.parts, strains),
        )


def _misses(gaps: Floats, distances: Floats) -> Floats:
    """Above 1 for a pair that is not of one place."""
    return np.square(gaps / _GAP) + np.power(distances / _DISTANCE, 6)
