"""What φ says about the surface near a point, whatever its scale: distance, normal and speed."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, norm, unit
from kvf_engine.surface.level_set import LevelSet

_TOLERANCE = 1e-8  # of the caller's length
_CHORD_STEPS = 2


class LocalMotion(NamedTuple):
    """Normal and speed are NaN where ∇φ vanishes or φ is undefined."""

    distance: Floats  # (n,) φ / |∇φ|
    normal: Floats  # (n, d) ∇φ / |∇φ|
    speed: Floats  # (n,) −∂φ/∂t / |∇φ|
    slope: Floats  # (n,) |∇φ|


class Projection(NamedTuple):
    points: Floats  # (n, d)
    normals: Floats  # (n, d)
    found: Bools  # (n,) elsewhere the other fields mean nothing
    distance: Floats  # (n,) what is left of the distance from the surface


def local_motion(level_set: LevelSet, points: Floats, t: float) -> LocalMotion:
    value, gradient, rate = level_set.first_derivatives(points, t)
    with np.errstate(all="ignore"):
        slope = norm(gradient)
        speed = -rate / slope
        speed[np.isinf(speed)] = np.nan
        return LocalMotion(value / slope, gradient / slope[:, None], speed, slope)


def signed_distance(level_set: LevelSet, points: Floats, t: float) -> Floats:
    """φ / |∇φ|: right to first order, and infinite with φ's sign where φ is flat."""
    value, gradient = level_set.value_and_gradient(points, t)
    with np.errstate(all="ignore"):
        return value / norm(gradient)


def project(
    level_set: LevelSet, points: Floats, t: float, length: float, stride: float, steps: int = 12
) -> Projection:
    """Newton's method along ∇φ, no step longer than `stride`, to a tiny fraction of `length`."""
    points = np.array(points, dtype=float)
    normals = np.zeros_like(points)
    distance = np.full(len(points), np.inf)
    if len(points) == 0:
        return Projection(points, normals, distance < 0, distance)
    # Far from the origin the spacing of floats limits what can be reached.
    tolerance = max(_TOLERANCE * length, 4 * np.spacing(np.nan_to_num(np.abs(points).max())))
    pending: slice | Ints = slice(None)
    for _ in range(steps):
        points[pending], normals[pending], distance[pending] = _newton_step(
            level_set, points[pending], t, tolerance, stride
        )
        pending = np.flatnonzero((distance > tolerance) & np.isfinite(distance))
        if len(pending) == 0:
            break
    # Noise in φ, as from single precision, may stall the last digits.
    return Projection(
        points, normals, distance <= max(1e4 * _TOLERANCE * length, tolerance), distance
    )


def _newton_step(
    level_set: LevelSet, points: Floats, t: float, tolerance: float, stride: float
) -> tuple[Floats, Floats, Floats]:
    """One gradient serves several values: close to the surface it hardly changes."""
    value, gradient = level_set.value_and_gradient(points, t)
    with np.errstate(all="ignore"):
        slope = norm(gradient)
        normals = unit(gradient)
        distance = value / slope
        for _ in range(_CHORD_STEPS):
            size = np.abs(distance)
            if not (size > tolerance).any():
                break
            moved = points - np.clip(distance, -stride, stride)[:, None] * normals
            left = level_set.value(moved, t) / slope
            better = np.abs(left) < size
            if better.all():
                points, distance = moved, left
                continue
            # An overshoot, or a step out of φ's domain: stay, and try half as far.
            points = np.where(better[:, None], moved, points)
            retry = np.flatnonzero(~better & (size > tolerance) & np.isfinite(size))
            distance = np.where(better, left, distance)
            points[retry], distance[retry] = _backtrack(
                level_set, points[retry], moved[retry], t, distance[retry], slope[retry]
            )
    return points, normals, np.abs(distance)


def _backtrack(
    level_set: LevelSet, start: Floats, end: Floats, t: float, distance: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """The best of a few points between `start` and `end`, with its scaled value."""
    fractions = np.array([0.5, 0.25, 0.1, 0.03])[:, None, None]
    trials = start + fractions * (end - start)
    left = level_set.value(trials.reshape(-1, start.shape[1]), t).reshape(trials.shape[:2]) / slope
    trials, left = np.concatenate([start[None], trials]), np.vstack([distance, left])
    best = np.where(np.isnan(left), np.inf, np.abs(left)).argmin(axis=0)
    each = np.arange(len(start))
    return trials[best, each], left[best, each]
