"""Surfaces that are known at separate times only: mesh and volume sequences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kvf_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """The surface at one time, as triangles in any state of repair. It may have none."""

    vertices: Floats  # (n, 3)
    faces: Ints  # (m, 3)

    def refine(self, closest: Floats, points: Floats) -> Floats:
        """(n, 3) points on the true surface, given the `closest` to them on the triangles."""
        return closest


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """One reader for each time, so that no more than a few frames are in memory at once."""

    readers: Sequence[Callable[[], Frame]]
