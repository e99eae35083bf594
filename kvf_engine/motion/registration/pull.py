"""Springs on a cage: a guide's, or those that pin surface which does not move."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.motion.registration.cage import Embedding
from kvf_engine.motion.registration.template import Template


class Pull(NamedTuple):
    ends: Embedding
    goals: Floats  # (k, 3)
    stiffnesses: Floats  # (k,) against the strain of one cube
    normals: Floats | None = None  # (k, 3) at rest, if they pull along the surface only
    is_guide: bool = False

    def linearised(self, template: Template, pose: Floats) -> tuple[Floats, Floats]:
        """The force at the nodes, and the blocks of its matrix."""
        ends, across = self.ends, np.zeros_like(self.goals)
        if self.normals is not None:
            across = template.turned(self.normals, ends.cubes, pose)
        tensors = self.stiffnesses[:, None, None] * (
            np.eye(3) - across[:, :, None] * across[:, None]
        )
        tensions = np.einsum("kij,kj->ki", tensors, ends.placed(pose) - self.goals)
        return ends.load(tensions), ends.penalty(tensors)
