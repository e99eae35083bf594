"""A few hundred points that ride the surface along its normal, and report how it changes."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.band.scan import find_surface, inside, spread
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import local_motion, project

_PROBES = 500  # fewer miss small parts; more make choosing a step as dear as solving it
_SAMPLES, _SAMPLES_WHEN_LOST = 2_000, 40_000  # of a scan, with the same trade
# A share of the probes. With less, creases and necks shrink every step; more hides small limbs.
_IGNORED = 0.02
_NEGLIGIBLE = 1e-4  # cells of travel


@dataclass(frozen=True, eq=False)
class Tick:
    """The probes at one time, and how they changed since the tick before."""

    t: float
    points: Floats
    normals: Floats
    speeds: Floats
    change: float = 0.0  # radians that the normal turned, or the relative change of speed
    travel: float = 0.0  # cells
    worst_change: float = 0.0  # with no probe ignored


@dataclass(frozen=True, eq=False)
class Probes:
    level_set: LevelSet
    bounds: Floats
    cell_size: float

    def moved(self, tick: Tick, t: float) -> Tick:
        duration = t - tick.t
        points = tick.points + duration * tick.speeds[:, None] * tick.normals
        gaps, normals, speeds, _ = local_motion(self.level_set, points, t)
        valid = np.isfinite(gaps + speeds)
        if len(points) == 0:
            return Tick(t, points, normals, speeds)
        if valid.mean() < 0.5:
            # Most probes are lost: the step was far too long, or the surface is gone.
            return Tick(t, points[valid], normals[valid], speeds[valid], np.inf, np.inf, np.inf)
        before = Tick(t, tick.points[valid], tick.normals[valid], tick.speeds[valid])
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
        return Tick(t, points, normals, speeds, _high(change), travel, worst)

    def refreshed(self, t: float, probes: Floats, number: int) -> Tick:
        """The probes settled on the surface, with more from a scan that differs by `number`."""
        found = [self.settled(probes, t)]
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
        _, normals, speeds, _ = local_motion(self.level_set, points, t)
        valid = np.isfinite(speeds)
        return Tick(t, points[valid], normals[valid], speeds[valid])

    def settled(self, points: Floats, t: float) -> Floats:
        length = 100 * self.cell_size
        points, _, found, _ = project(self.level_set, points, t, length, 4 * self.cell_size, 4)
        return points[found & inside(points, self.bounds)]


def _high(values: Floats) -> float:
    rank = len(values) - 1 - int(_IGNORED * len(values))
    return float(np.partition(values, rank)[rank])
