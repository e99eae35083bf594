"""Match one frame to the next, from a coarse and stiff cage to a fine and supple one."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Arrays
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_MATCHING_NODES
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.registration.corners import may_share_corners
from kvf_engine.motion.registration.level import Level, Stage
from kvf_engine.motion.springs import Springs

# Penalties that rise sooner lock in wrong pairs, and later ones cost steps. Tighter gaps drop
# fast limbs, and looser ones let vanishing surface pull.
_COARSE = Stage(
    coarseness=4,
    density=1,
    least_penalty=1.0,
    penalties=(1, 3, 10, 10, 30, 30),
    gaps=(4, 2, 2, 1, 1, 0.5),
)
_MIDDLE = Stage(coarseness=2, density=2, penalties=(10, 30, 100, 100), gaps=(0.5, 0.3, 0.3, 0.2))
_FINE = Stage(coarseness=1, density=6, penalties=(100, 300, 1000), gaps=(0.2, 0.1, 0.05))


@dataclass(frozen=True, eq=False)
class MatchJob:
    """Gives a `Displacement` as arrays, with its energy; nothing if either frame is empty."""

    source: Facets
    target: Facets
    cell_size: float
    springs: Springs | None = None  # of displacements

    def __post_init__(self) -> None:
        if self._nodes > MAX_MATCHING_NODES:
            raise InputError(
                f"With cells of {self.cell_size:g}, matching two frames needs about "
                f"{self._nodes:,.0f} nodes; the limit is {MAX_MATCHING_NODES:,}. Raise cell_size."
            )

    @property
    def cost(self) -> float:
        return 2e-4 * self._nodes

    def __call__(self) -> Arrays:
        if len(self.source.faces) == 0 or len(self.target.faces) == 0:
            return {}
        level = self._match_polyhedra() or self._match_smooth_surfaces()
        return level.solution.to_arrays() | {"energy": np.array(level.energy())}

    def _match_polyhedra(self) -> Level | None:
        """None unless the facets move with the surface."""
        if not may_share_corners(self.source, self.target):
            return None
        middle = self._relaxed(_MIDDLE, self._relaxed(_COARSE, None, smooth=False), smooth=False)
        if not middle.corners_line_up():
            return None
        middle.relax(with_corners=True)
        return self._relaxed(_FINE, middle, smooth=False, with_corners=True)

    def _match_smooth_surfaces(self) -> Level:
        return self._relaxed(_FINE, self._relaxed(_MIDDLE, self._relaxed(_COARSE, None)))

    def _relaxed(
        self, stage: Stage, coarser: Level | None, smooth: bool = True, with_corners: bool = False
    ) -> Level:
        frames = self.source, self.target
        level = Level.of(frames, self.cell_size, stage, smooth, coarser)
        if self.springs:
            level.attach(self.springs.usable(), as_first_guess=coarser is None)
        level.relax(with_corners)
        return level

    @property
    def _nodes(self) -> float:
        area = max(self.source.area, self.target.area)
        return 2.5 * area / self.cell_size**2 if area else 0.0
