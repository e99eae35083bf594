"""The schedules of the fits: each anneals from a stiff cage and loose pairs to the reverse.

Penalties that rise sooner lock in wrong pairs, and later ones cost steps. Tighter gaps drop fast
limbs, and looser ones let vanishing surface pull.
"""

from typing import NamedTuple

from kvf_engine.motion.registration.pairs import Target
from kvf_engine.motion.registration.surfels import Surfels

_NORMAL_LENGTH = 1.2  # cells: less pairs a limb's two sides; more pairs distant likenesses


class Stage(NamedTuple):
    coarseness: float  # the cage's cube, in cells
    stride: int  # every so many samples are used
    penalties: tuple[float, ...]  # the most for each step
    gaps: tuple[float, ...]  # of an outlier in each step, in cubes
    least_penalty: float = 0.2

    def target(self, surfels: Surfels, cell_size: float) -> Target:
        length = _NORMAL_LENGTH * cell_size * self.coarseness**0.5
        return Target(surfels.every(self.stride)[0], length)


# Coarser cages glue limbs to the body, and finer ones cost the fourth power of their fineness.
MIDDLE = Stage(
    coarseness=2,
    stride=4,
    penalties=(2, 6, 20, 30, 30),
    gaps=(3, 1.5, 0.6, 0.3, 0.1),
    least_penalty=1,
)
# A second step would cost a fifth of a bake, and gain 2 % in accuracy.
FINE = Stage(coarseness=1.25, stride=1, penalties=(100,), gaps=(0.15,))
# A second opinion, for a limb that the first fit has lost.
PATIENT = MIDDLE._replace(
    penalties=(0.1, 0.3, 0.3, 1, 1, 3, 10, 30, 30),
    gaps=(5, 3, 3, 1.5, 1.5, 1, 0.5, 0.2, 0.1),
    least_penalty=0.1,
)
FRAME_TO_FRAME = (
    Stage(
        coarseness=4,
        stride=8,
        penalties=(1, 3, 10, 10, 30),
        gaps=(4, 2, 1, 1, 0.5),
        least_penalty=1,
    ),
    Stage(coarseness=2, stride=4, penalties=(10, 30, 100, 100), gaps=(0.5, 0.3, 0.3, 0.2)),
    FINE._replace(penalties=(30, 100, 100), gaps=(0.3, 0.15, 0.1)),
)
# A lobe is small, and looser pairs would give it to its neighbour.
BLOBS = (
    Stage(coarseness=2, stride=1, penalties=(0.3, 0.3, 1, 1, 3), gaps=(0.9, 0.6, 0.3, 0.15, 0.05)),
    FINE._replace(penalties=(3, 3), gaps=(0.1, 0.05)),
)
