"""Pins: points that the surface under them follows, as stiff springs."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, norm
from kvf_engine.motion.springs import Springs
from kvf_engine.shot.snapshot import Snapshot

_AREA_IN_CELLS = 30.0  # that a pin speaks for. Less, and it slips; more, and it puckers the surface
# A pin is no longer over its spot if it rises by the first share of the surface's size,
# or is further off than the second. Smaller, and an empty placed by eye would be refused.
_STRAYED, _FAR = 0.1, 0.25
_SOME = 0.2  # of the pins; a region that holds still may lose a few at its edge
_DOUBT = "Some pins have left the surface or are not finite on {frames}, and were ignored there."


class Pins:
    """Remembers the least height of each pin over the surface."""

    def __init__(self, count: int) -> None:
        self._lowest = np.full(count, np.nan)

    def feet(self, pins: Floats, surface: Snapshot) -> Floats:
        """(k, d) the surface under each pin, or NaN if the pin has strayed."""
        finite = np.isfinite(pins).all(axis=1)
        feet = np.full(pins.shape, np.nan)
        landing = surface.nearest(pins[finite])
        feet[finite] = np.where(landing.found[:, None], landing.points, np.nan)
        heights, size = norm(feet - pins), surface.area ** (1 / (pins.shape[1] - 1))
        near = heights <= _FAR * size
        self._lowest[near] = np.fmin(self._lowest, heights)[near]
        feet[(heights - self._lowest > _STRAYED * size) | ~near] = np.nan
        return feet


def ever_near(pins: Floats, surfaces: Iterable[Snapshot]) -> bool:
    """Whether any of the (frames, k, d) pins is ever near enough to the surface to act on it."""
    return any(
        not surface.is_empty and np.isfinite(Pins(len(each)).feet(each, surface)).any()
        for each, surface in zip(pins, surfaces, strict=True)
    )


def pin_springs(feet: Floats, motions: Floats, cell_size: float) -> tuple[Springs, tuple[str, ...]]:
    """With a doubt if pins were lost."""
    areas = np.full(len(feet), _AREA_IN_CELLS * cell_size ** (feet.shape[1] - 1))
    springs = Springs(feet, motions, areas).usable()
    return springs, (_DOUBT,) * (len(springs.points) < (1 - _SOME) * len(feet))


def with_pins(springs: Springs | None, pins: Springs, cell_size: float) -> Springs:
    """Pins are the user's word, so the other springs give way for a few cells around them."""
    if springs is None:
        return pins
    clear = np.isinf(
        KDTree(pins.points).query(springs.points, distance_upper_bound=4 * cell_size)[0]
    )
    kept = springs.picked(np.flatnonzero(clear))
    return Springs._make(map(np.concatenate, zip(kept, pins, strict=True)))
