"""Surfaces that are known at separate times only: mesh and volume sequences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kvf_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """The surface at one time, as triangles in any state of repair. It may have none."""

    vertices: Floats  # (n, 3)
    faces: Ints  # (m, 3)
    velocities: Floats | None = None  # (n, 3) as the file has them: in any unit, and perhaps NaN
    colours: Floats | None = None  # (n, 4) linear RGBA

    def refine(self, closest: Floats, points: Floats) -> Floats:
        """(n, 3) points on the true surface, given the `closest` to them on the triangles."""
        return closest


class Clock(NamedTuple):
    """When the files say that their frames were saved, whatever times a scene gives them."""

    times: Floats  # (frames,) their differences times a velocity are that velocity's steps
    is_certain: bool = False  # the format fixes the velocities' unit, which needs no checking


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """One reader for each time, so that no more than a few frames are in memory at once."""

    readers: Sequence[Callable[[], Frame]]
    matrices: Floats | None = None  # (frames, 4, 4) that placed the frames, if each has its own
    clock: Clock | None = None
    stride: int = 1  # how many saved frames lie from one of these to the next
