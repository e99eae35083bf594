"""Choose when to solve, from the level set alone.

A few hundred probes ride the surface along its normal. How fast their normals and speeds change
says how long a step may be: it spans several rows where the motion is gentle, and splits a row
where the surface moves far. The probes also tell each solve where the surface is.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.band.scan import find_surface, inside, spread
from kvf_engine.levelset.base import LevelSet
from kvf_engine.levelset.geometry import local_motion, project

_PROBES = 500
_SAMPLES, _SAMPLES_WHEN_LOST = 2_000, 40_000
# So that a motion which returns to its start between two rows is not taken for rest.
_FEWEST_TICKS = 16
_MOST_TICKS = 64  # in one step, so that the first rows of a long shot come soon
_FINEST_SPLIT = 256
_LONGEST_STEP = 0.26  # of the whole shot
# Creases and necks change without bound; this share of the probes is not heeded.
_IGNORED = 0.02
_NEGLIGIBLE = 1e-4  # cells of travel
# A row is never split below the least travel of the surface; no step exceeds the most.
_LEAST_TRAVEL, _MOST_TRAVEL = 0.5, 12.0  # cells


@dataclass(frozen=True, eq=False)
class Knot:
    """A time to solve at, with (n, d) points on the surface."""

    t: float
    probes: Floats


@dataclass(frozen=True, eq=False)
class _Tick:
    """The probes at one time, and how they changed since the tick before."""

    t: float
    points: Floats
    normals: Floats
    speeds: Floats
    change: float = 0.0  # radians that the normal turned, or the relative change of speed
    travel: float = 0.0  # cells
    worst_change: float = 0.0  # with no probe ignored


@dataclass(frozen=True, eq=False)
class Schedule:
    level_set: LevelSet
    times: Floats
    bounds: Floats
    cell_size: float
    tolerance: float  # the change allowed in one step; infinite for one step a row
    spans_rows: bool
    midpoints: bool

    def knots(self, probes: Floats) -> Iterator[Knot]:
        """From `probes` at the start: the start, then each step's middle, if asked for, and end."""
        ticks = [self._refreshed(float(self.times[0]), probes, 0)]
        yield Knot(ticks[0].t, ticks[0].points)
        steps = itertools.count(1)
        for row_time in map(float, self.times[1:]):
            row_start = ticks[-1].t
            while ticks[-1].t != row_time:
                tick = self._advance(ticks[-1], row_start, row_time)
                if len(ticks) > 1 and self._too_much([*ticks, tick], row_start, row_time):
                    ticks = [(yield from self._close(ticks, next(steps)))]
                    continue
                ticks.append(tick)
            if not self.spans_rows or row_time == self.times[-1] or len(ticks[-1].points) == 0:
                ticks = [(yield from self._close(ticks, next(steps)))]

    def _too_much(self, ticks: list[_Tick], row_start: float, row_end: float) -> bool:
        if np.isinf(self.tolerance):
            return False
        change, travel, worst = np.sum([(t.change, t.travel, t.worst_change) for t in ticks[1:]], 0)
        too_far = bool(change > self.tolerance or travel > _MOST_TRAVEL)
        if (ticks[0].t - row_start) * (row_end - row_start) >= 0:
            return too_far and travel > _LEAST_TRAVEL
        # Only a step that is safe for every probe may span rows.
        share = (ticks[-1].t - ticks[0].t) / (self.times[-1] - self.times[0])
        return (
            too_far
            or worst > 2 * self.tolerance
            or share > _LONGEST_STEP
            or len(ticks) > _MOST_TICKS
        )

    def _close(self, ticks: list[_Tick], number: int) -> Generator[Knot, None, _Tick]:
        """End a step at the last of its ticks, and give the first tick of the next."""
        end = self._refreshed(ticks[-1].t, ticks[-1].points, number)
        if self.midpoints:
            middle = (ticks[0].t + end.t) / 2
            near = min([*ticks[:-1], end], key=lambda tick: abs(tick.t - middle))
            moved = near.points + (middle - near.t) * near.speeds[:, None] * near.normals
            yield Knot(middle, self._on_surface(moved, middle))
        yield Knot(end.t, end.points)
        return end

    def _advance(self, tick: _Tick, row_start: float, row_end: float) -> _Tick:
        """The furthest tick towards the row's end that one step could reach."""
        longest = abs(self.times[-1] - self.times[0]) / _FEWEST_TICKS
        shortest = min(abs(row_end - row_start), longest) / _FINEST_SPLIT
        pieces = max(1, int(np.ceil(abs(row_end - tick.t) / longest - 1e-6)))
        while True:
            t = row_end if pieces == 1 else tick.t + (row_end - tick.t) / pieces
            moved = self._moved(tick, t)
            if abs(t - tick.t) <= shortest or not self._too_much([tick, moved], row_start, row_end):
                return moved
            pieces *= 2

    def _moved(self, tick: _Tick, t: float) -> _Tick:
        duration = t - tick.t
        points = tick.points + duration * tick.speeds[:, None] * tick.normals
        gaps, normals, speeds = local_motion(self.level_set, points, t)
        valid = np.isfinite(gaps + speeds)
        if len(points) == 0:
            return _Tick(t, points, normals, speeds)
        if valid.mean() < 0.5:
            # Most probes are lost: the step was far too long, or the surface is gone.
            return _Tick(t, points[valid], normals[valid], speeds[valid], np.inf, np.inf, np.inf)
        before = _Tick(t, tick.points[valid], tick.normals[valid], tick.speeds[valid])
        gaps, normals, speeds = gaps[valid], normals[valid], speeds[valid]
        gain = duration * (speeds - before.speeds)
        travel = _high(np.abs(duration * before.speeds) + np.abs(gaps)) / self.cell_size
        scale = self.cell_size * max(travel, _NEGLIGIBLE)
        turn = norm(normals - before.normals)
        # A nearly round shape spins without turning its normals; only their speeds give it away.
        quickening = np.abs(gain) / scale
        quickening += np.maximum(quickening - _high(turn), 0) / 2
        # Equal speeds at both ends may hide a swing, of this phase by the trapezoidal rule's error.
        swing = np.sqrt(12 * np.abs(gaps + gain / 2) / scale)
        change = np.maximum(np.maximum(turn, quickening), swing / 2)
        points = points[valid] - gaps[:, None] * normals
        worst = change.max() if valid.all() else np.inf
        return _Tick(t, points, normals, speeds, _high(change), travel, worst)

    def _refreshed(self, t: float, probes: Floats, number: int) -> _Tick:
        """The probes settled on the surface, with more wherever a new scan finds it."""
        found = [self._on_surface(probes, t)]
        shift = (0.382 + 0.618034 * number) % 1
        samples = _SAMPLES if len(found[0]) else _SAMPLES_WHEN_LOST
        found.append(find_surface(self.level_set, t, self.bounds, samples, _PROBES, shift))
        points = np.concatenate(found)
        if len(points):
            # A second scan close around the surface, which may be lost in wide bounds.
            box = np.array([points.min(axis=0), points.max(axis=0)])
            box += np.array([[-1], [1]]) * (0.1 * np.ptp(box, axis=0) + 2 * self.cell_size)
            box = np.clip(box, *self.bounds)
            closer = find_surface(self.level_set, t, box, samples, _PROBES, shift)
            points = np.concatenate([closer, points])
        points = points[spread(points, _PROBES)]
        _, normals, speeds = local_motion(self.level_set, points, t)
        valid = np.isfinite(speeds)
        return _Tick(t, points[valid], normals[valid], speeds[valid])

    def _on_surface(self, points: Floats, t: float) -> Floats:
        length = 100 * self.cell_size
        points, _, found, _ = project(self.level_set, points, t, length, 4 * self.cell_size, 4)
        return points[found & inside(points, self.bounds)]


def _high(values: Floats) -> float:
    rank = len(values) - 1 - int(_IGNORED * len(values))
    return float(np.partition(values, rank)[rank])
