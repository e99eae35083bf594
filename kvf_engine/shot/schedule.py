"""Adaptive time stepping: choose when to solve, from the level set alone.

How fast the probes' normals and speeds change says how long a step may be: it spans several frames
where the motion is gentle, and splits a frame where the surface moves far. The probes also tell
each solve where the surface is.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.shot.probes import Probes, Tick

# So that a motion which returns to its start between two frames is not taken for rest.
_FEWEST_TICKS = 16
_MOST_TICKS = 64  # in one step, so that the first frames of a long shot come soon
_FINEST_SPLIT = 256  # of a frame: less jumps over fast motion; more stalls at a singularity
_LONGEST_STEP = 0.26  # of the shot: shorter wastes solves; longer lets slow errors grow
# A frame is never split below the least travel of the surface; no step exceeds the most.
_LEAST_TRAVEL, _MOST_TRAVEL = 0.5, 12.0  # cells


@dataclass(frozen=True, eq=False)
class Knot:
    """A time to solve at, with (n, d) points on the surface."""

    t: float
    probes: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    probes: Probes
    times: Floats
    tolerance: float  # the change allowed in one step; infinite for one step a frame
    spans_frames: bool
    midpoints: bool

    def knots(self, start: Floats) -> Iterator[Knot]:
        """From points on the surface: the start, then each step's middle, if asked for, and end."""
        ticks = [self.probes.refreshed(float(self.times[0]), start, 0)]
        yield Knot(ticks[0].t, ticks[0].points)
        steps = itertools.count(1)
        # Seeds are born where a step ends on a frame, so none spans frames until they can be.
        may_span = self._is_seen(ticks[0])
        for frame_time in map(float, self.times[1:]):
            frame_start = ticks[-1].t
            while ticks[-1].t != frame_time:
                tick = self._advance(ticks[-1], frame_start, frame_time)
                if len(ticks) > 1 and self._too_much([*ticks, tick], frame_start, frame_time):
                    ticks = [(yield from self._close(ticks, next(steps)))]
                    continue
                ticks.append(tick)
            is_last = frame_time == self.times[-1]
            if not (self.spans_frames and may_span) or is_last or len(ticks[-1].points) == 0:
                ticks = [(yield from self._close(ticks, next(steps)))]
                may_span = may_span or self._is_seen(ticks[0])

    def _is_seen(self, tick: Tick) -> bool:
        """Whether the surface is more than a speck."""
        width = float(np.ptp(tick.points, axis=0).max()) if len(tick.points) else 0.0
        return width > self.probes.cell_size

    def _too_much(self, ticks: list[Tick], frame_start: float, frame_end: float) -> bool:
        if np.isinf(self.tolerance):
            return False
        change, travel, worst = np.sum([(t.change, t.travel, t.worst_change) for t in ticks[1:]], 0)
        too_far = bool(change > self.tolerance or travel > _MOST_TRAVEL)
        if (ticks[0].t - frame_start) * (frame_end - frame_start) >= 0:
            return too_far and travel > _LEAST_TRAVEL
        # Only a step that is safe for every probe may span frames.
        share = (ticks[-1].t - ticks[0].t) / (self.times[-1] - self.times[0])
        return (
            too_far
            or worst > 2 * self.tolerance
            or share > _LONGEST_STEP
            or len(ticks) > _MOST_TICKS
        )

    def _close(self, ticks: list[Tick], number: int) -> Generator[Knot, None, Tick]:
        """End a step at the last of its ticks, and give the first tick of the next."""
        end = self.probes.refreshed(ticks[-1].t, ticks[-1].points, number)
        if self.midpoints:
            middle = (ticks[0].t + end.t) / 2
            near = min([*ticks[:-1], end], key=lambda tick: abs(tick.t - middle))
            moved = near.points + (middle - near.t) * near.speeds[:, None] * near.normals
            yield Knot(middle, self.probes.settled(moved, middle))
        yield Knot(end.t, end.points)
        return end

    def _advance(self, tick: Tick, frame_start: float, frame_end: float) -> Tick:
        """The furthest tick towards the frame's end that one step could reach."""
        longest = abs(self.times[-1] - self.times[0]) / _FEWEST_TICKS
        shortest = min(abs(frame_end - frame_start), longest) / _FINEST_SPLIT
        pieces = max(1, int(np.ceil(abs(frame_end - tick.t) / longest - 1e-6)))
        while True:
            t = frame_end if pieces == 1 else tick.t + (frame_end - tick.t) / pieces
            moved = self.probes.moved(tick, t)
            if abs(t - tick.t) <= shortest or not self._too_much(
                [tick, moved], frame_start, frame_end
            ):
                return moved
            pieces *= 2
