"""A shot in which nothing moves is nearly always a mistake in its input."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.shot.snapshot import Snapshot

_STILL = 1e-4  # cells; less is rounding in a file, and more would pass a slight, true motion

_OF_FRAMES = (
    "Nothing moves: the surface is the same on every frame. If its files hold the motion as an "
    "array, set displacement_name; if it only spins or slides along itself, give it a guide."
)
_OF_LEVEL_SETS = (
    "Nothing moves: the surface is the same at all times. If it only spins or slides along itself, "
    "give it a guide."
)


class Standstill:
    """Watches the particles, and the surface too, since seeds may lie on a part that rests."""

    def __init__(self, has_frames: bool) -> None:
        self._warning = _OF_FRAMES if has_frames else _OF_LEVEL_SETS
        self._first: tuple[Floats, Snapshot] | None = None
        self._is_still: bool | None = None  # None until there is a second frame

    def note(self, positions: Floats, snapshot: Snapshot) -> None:
        if self._first is None:
            self._first = positions, snapshot
        elif self._is_still is not False:
            starts, start = self._first
            slack = _STILL * start.cell_size
            self._is_still = (
                positions.shape == starts.shape
                and np.allclose(positions, starts, rtol=0, atol=slack)
                and _lies_on(start, snapshot, slack)
                and _lies_on(snapshot, start, slack)
            )

    def warnings(self) -> tuple[str, ...]:
        return (self._warning,) * bool(self._is_still)


def _lies_on(one: Snapshot, other: Snapshot, slack: float) -> bool:
    points, normals, _, _ = one.settle(*one.samples)
    there = other.settle(points, normals)
    return bool(there.found.all() and np.allclose(there.points, points, rtol=0, atol=slack))
