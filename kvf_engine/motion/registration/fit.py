"""Non-rigid ICP on one cage: pair the samples, take a Gauss-Newton step, and again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from kvf_engine.arrays import Floats, group_medians, group_sums, norm
from kvf_engine.motion.direct import factorise
from kvf_engine.motion.registration.elasticity import Strain, viscosity
from kvf_engine.motion.registration.motion_since import FEW_SAMPLES, MotionSince
from kvf_engine.motion.registration.outcome import Outcome
from kvf_engine.motion.registration.pairs import Pairs, Target
from kvf_engine.motion.registration.pull import Pull
from kvf_engine.motion.registration.stages import Stage
from kvf_engine.motion.registration.template import Posed, Template

# Levenberg's. With less, a part that vanishes drifts off; more slows every step.
_DAMPING = 1e-4
_TRUST = 5.0  # the penalty where strain equals misfit: less stiffens joints; more follows noise
# In cubes. Once no node moves further, only the last step is left. Less wastes steps; more stops
# before a limb arrives.
_SETTLED = 0.15
# A cube yields past this energy density, or this many times its part's median. With less, a wall
# that contracts evenly tears; with more, a swinging limb drags the skin of the body.
_YIELD, _YIELD_IN_MEDIANS = 0.03, 10.0
# Viscosities, beside the stiffness. With less, round limbs roll and blobs spin; with more, they
# lag.
_VISCOSITY = {"solid": 0.15, "unknown": 1.2, "blobs": 3.0}
_NEARLY_RIGID = 0.05  # a share of strain: less slows a tumbling stone; more lets a bent tube roll


@dataclass(frozen=True, eq=False)
class Fit:
    before: Posed  # what motion is measured from, where the shape does not show it
    target: Target
    pulls: tuple[Pull, ...] = ()
    matter: Literal["solid", "blobs", "unknown"] = "solid"

    @property
    def template(self) -> Template:
        return self.before.template

    def relaxed(self, posed: Posed, stage: Stage) -> Posed:
        size, steps = posed.cube_size, list(zip(stage.penalties, stage.gaps, strict=True))
        while steps:
            most, gap = steps.pop(0)
            pairs = Pairs.of(posed.surfels, self.target, size, adopts=gap >= 1)
            weights = pairs.weights(gap * size)
            supported = self._supported_penalty(
                posed.strain, pairs.gaps / size, weights + 1e-12 * pairs.areas
            )
            penalty = float(np.clip(supported, stage.least_penalty, most))
            misfit = self._misfit(pairs, penalty * weights)
            pose = self._motion.gauged(self.step(posed, [misfit], penalty))
            if norm(pose - posed.pose).max() < _SETTLED * size:
                steps = steps[-1:]
            posed = self.template.at(pose)
        return posed

    def judged(self, posed: Posed) -> Outcome:
        return Outcome.of(posed, self.target)

    def step(self, posed: Posed, terms: list[tuple[Floats, Floats]], penalty: float) -> Floats:
        """The next pose, given further `terms` of the energy as their forces and blocks."""
        template, cage, pose, strain = self.template, self.template.cage, posed.pose, posed.strain
        # Cauchy's weights: strain gathers in joints and seams, and the limbs stay rigid.
        limits = np.maximum(_YIELD, _YIELD_IN_MEDIANS * group_medians(cage.parts, strain.densities))
        stiffness = template.areas / (1 + strain.densities / limits[cage.parts])
        force, blocks = strain.force(stiffness), strain.stiffness(stiffness)
        drag = viscosity(cage, pose - self.before.pose, self._viscosities(pose, stiffness))
        for more in (drag, *terms, *(pull.linearised(posed) for pull in self.pulls)):
            force += more[0]
            blocks += more[1]
        masses = cage.gathered(stiffness.repeat(8) / 8)[:, 0]
        inertia = _DAMPING + penalty * (FEW_SAMPLES / np.maximum(template.counts, 1)) ** 4
        blocks[: len(masses), ::4] += (inertia[cage.node_parts] * masses)[:, None]
        return pose - factorise(cage.matrix(blocks), cage.ordering, roughly=True)(force)

    def _misfit(self, pairs: Pairs, weights: Floats) -> tuple[Floats, Floats]:
        """All the pairs of one sample add up to one spring."""
        template, count = self.template, len(self.template.cubes)
        sizes = template.cage.sizes[template.surfels.parts[pairs.sources]]
        pulls = (weights / sizes**2)[:, None] * pairs.normals
        tensions = group_sums(pairs.sources, pulls * pairs.gaps[:, None], count)
        tensors = group_sums(pairs.sources, pulls[:, :, None] * pairs.normals[:, None], count)
        return template.embedding.load(tensions), template.embedding.penalty(tensors)

    def _viscosities(self, pose: Floats, stiffness: Floats) -> Floats:
        """A part that deforms is not trusted to turn, unless a guide holds it."""
        cage, most = self.template.cage, _VISCOSITY[self.matter]
        if self.matter == "blobs":
            return most * self.template.areas
        guides = [pull for pull in self.pulls if pull.is_guide]
        held = sum(np.bincount(p.ends.parts, p.stiffnesses, len(cage.sizes)) for p in guides)
        shares = (self._motion.strain_shares(pose) / (1 + held))[cage.parts]
        doubts = np.minimum(shares / _NEARLY_RIGID, 1) if self.matter == "solid" else shares
        return most * doubts**2 * stiffness

    def _supported_penalty(self, strain: Strain, gaps: Floats, weights: Floats) -> float:
        """In proportion to the strain seen so far over the misfit: signal over noise.

        It grows from step to step where the shape really bends, and stays low where a rigid motion
        explains all but noise, which a supple cage would follow.
        """
        misfit = np.average(gaps**2, weights=weights)
        signal = np.average(strain.densities, weights=self.template.areas)
        return float(_TRUST * signal / (misfit + 1e-12))

    @cached_property
    def _motion(self) -> MotionSince:
        return MotionSince(self.before, self.pulls)
