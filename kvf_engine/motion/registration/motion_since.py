"""A cage's motion since the frame before, and the gauge for what the shape hides of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, ranked
from kvf_engine.mesh.affine import inverses
from kvf_engine.motion.registration.pull import Pull
from kvf_engine.motion.registration.template import Posed
from kvf_engine.motion.strain.gauge import Holds, RigidModes, angular_velocities

# A droplet with fewer keeps to its first guess. Lower lets it fly off; higher freezes small parts.
FEW_SAMPLES = 8
_FACET_NOISE = 0.6  # of flat normals' error: less lets facets turn a ball; more stops true turns
_BULGE_NOISE = 0.1  # of a part that only deforms: with less, blobs spin; with more, limbs lag


@dataclass(frozen=True, eq=False)
class MotionSince:
    before: Posed
    pulls: tuple[Pull, ...]

    def gauged(self, pose: Floats) -> Floats:
        """Without the rigid motions that show less clearly than the noise."""
        template, cage, start = self.before.template, self.before.template.cage, self.before.pose
        modes, noise, (sampled, parts) = self._modes, self._noise, self._sampled
        if (modes.visibility[:, 0] > 2 * np.maximum(noise, _BULGE_NOISE)).all():
            return pose
        equal = np.ones(len(parts))
        unseen = modes.unseen(
            template.embedding.placed(pose - start),
            group_means(parts, angular_velocities(self._gradients(pose))[template.cubes], equal),
            np.maximum(noise, _BULGE_NOISE * self.strain_shares(pose)[sampled]),
        )
        nodes = np.flatnonzero(template.counts[cage.node_parts] >= FEW_SAMPLES)
        gauged = pose.copy()
        gauged[nodes] -= modes.at(
            unseen, start[nodes], np.searchsorted(sampled, cage.node_parts[nodes])
        )
        return gauged

    def strain_shares(self, pose: Floats) -> Floats:
        """(parts,) how much of the motion's gradient is strain, and not rotation."""
        gradients = self._gradients(pose)
        across = gradients.transpose(0, 2, 1)
        strained, moved = (
            self.before.template.part_means(np.einsum("nij,nij->n", tensors, tensors))
            for tensors in (gradients + across + across @ gradients, 2 * gradients)
        )
        return np.minimum(strained / (moved + 1e-12), 1)

    def _gradients(self, pose: Floats) -> Floats:
        return self.before.template.cage.gradients(pose - self.before.pose) @ self._undo

    @cached_property
    def _undo(self) -> Floats:
        return inverses(self.before.gradients)

    @cached_property
    def _sampled(self) -> tuple[Ints, Ints]:
        """The parts that have samples, and each sample's place among those."""
        return ranked(self.before.template.surfels.parts)

    @cached_property
    def _noise(self) -> Floats:
        parts, squares = self._sampled[1], self.before.template.surfels.roughness**2
        return _FACET_NOISE * np.sqrt(np.bincount(parts, squares) / np.bincount(parts))

    @cached_property
    def _modes(self) -> RigidModes:
        surfels, (sampled, parts), holds = self.before.surfels, self._sampled, None
        if self.pulls:
            held = np.concatenate([pull.ends.parts for pull in self.pulls])
            points = np.vstack([pull.ends.placed(self.before.pose) for pull in self.pulls])
            areas = (
                np.concatenate([pull.stiffnesses for pull in self.pulls]) * self.before.cube_size**2
            )
            known = np.isin(held, sampled)
            holds = Holds(points[known], np.searchsorted(sampled, held[known]), areas[known])
        return RigidModes.of(surfels.points, surfels.normals, np.ones(len(parts)), parts, holds)
