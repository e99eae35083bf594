"""How well a bake holds: the shares of it that are bald, crowded or stretched."""

import math
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats

BALD = 1.5  # spacings from a point of the surface to the nearest particle
CROWDED = 0.3  # spacings from one particle to the next
STRETCHED = 2.0  # times longer or shorter


class Shares(NamedTuple):
    """From 0 to 1, on one frame; NaN if it was not measured."""

    bald: float = math.nan
    crowded: float = math.nan
    stretched: float = math.nan


UNMEASURED = Shares()
# Past these shares a bake looks wrong at a glance. An even one has 0.01 of the first two, and a
# walking animal's skin really stretches over 0.1 of its area.
_POOR = Shares(bald=0.05, crowded=0.08, stretched=0.2)
_REMEDIES = (
    "{:.0%} of the surface is bald on frame {}. Turn on Keep Even (keep_even), or lower the "
    "cell size.",
    "{:.0%} of the particles are crowded on frame {}. Turn on Keep Even (keep_even).",
    "{:.0%} of the surface is stretched twofold on frame {}. Give the bake a guide, or lower the "
    "cell size.",
)


class Verdict(NamedTuple):
    bald: Floats  # (T,)
    crowded: Floats
    stretched: Floats

    @property
    def worst(self) -> Shares:
        return Shares._make(np.fmax.reduce(self, axis=1).tolist())

    @property
    def worst_frame(self) -> int:
        """Counted from 0."""
        return int(self._badness.max(axis=0).argmax())

    def advice(self, first_frame: int = 0, lacks_guide: bool = True) -> tuple[str, ...]:
        """For each way in which the bake is poor, a warning that names the remedy.

        Stretch has none unless the bake `lacks_guide`: what a guide stretches, truly stretches.
        """
        remedies = _REMEDIES if lacks_guide else _REMEDIES[:2]
        return tuple(
            remedy.format(shares[badness.argmax()], first_frame + badness.argmax())
            for remedy, shares, badness in zip(remedies, self, self._badness, strict=False)
            if badness.max() > 1
        )

    @property
    def _badness(self) -> Floats:
        """(3, T) over 1 where it is poor. Seeds that were uneven from the start are the user's."""
        shares = np.array(self)
        first = shares[np.arange(3), np.isfinite(shares).argmax(axis=1), None]
        badness = shares / np.array(_POOR)[:, None] * (first < np.array(_POOR)[:, None])
        return np.nan_to_num(badness)
