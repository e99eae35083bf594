"""Springs on a cage: a guide's, or those that pin surface which does not move."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, unit
from kvf_engine.motion.registration.cage import Embedding
from kvf_engine.motion.registration.template import Posed


class Pull(NamedTuple):
    ends: Embedding
    goals: Floats  # (k, 3)
    stiffnesses: Floats  # (k,) against the strain of one cube
    normals: Floats | None = None  # (k, 3) at rest, if they pull along the surface only
    is_guide: bool = False

    def linearised(self, posed: Posed) -> tuple[Floats, Floats]:
        """The force at the nodes, and the blocks of its matrix."""
        ends, across = self.ends, np.zeros_like(self.goals)
        if self.normals is not None:
            across = unit(posed.turned(self.normals, ends.cubes))
        tensors = self.stiffnesses[:, None, None] * (
            np.eye(3) - across[:, :, None] * across[:, None]
        )
        tensions = np.einsum("kij,kj->ki", tensors, ends.placed(posed.pose) - self.goals)
        return ends.load(tensions), ends.penalty(tensors)
