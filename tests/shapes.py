"""Moving shapes whose true motion is known, for tests and benchmarks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

REFERENCE = Path(__file__).with_name("reference")


def capsule(points, t):
    """The paper's bending capsule."""
    x, y, z = points.T
    a, b = np.cos(t * y) * x - np.sin(t * y) * y, np.sin(t * y) * x + np.cos(t * y) * y
    return np.sqrt(a**2 + (b - np.clip(b, -0.7, 0.7)) ** 2 + (1.02 * z) ** 2) - 0.3


def ellipsoid(*radii):
    return lambda points: np.square(points / radii).sum(axis=1) - 1


def rms(offsets):
    return float(np.sqrt(np.square(offsets).sum(axis=-1).mean()))


@dataclass(frozen=True)
class Flight:
    """A steady rigid motion, given in the shape's own axes, from a random pose."""

    spin: tuple = (0, 0, 0)
    velocity: tuple = (0, 0, 0)
    seed: int = 0

    def place(self, t):
        """The matrix and the shift that take the shape's coordinates to the world's."""
        rng = np.random.default_rng(self.seed)
        pose, centre = Rotation.random(random_state=rng), rng.uniform(-0.1, 0.1, 3)
        turn = pose * Rotation.from_rotvec(t * np.array(self.spin, dtype=float))
        return turn.as_matrix(), centre + t * pose.apply(self.velocity)

    def to_world(self, points, t):
        matrix, shift = self.place(t)
        return points @ matrix.T + shift

    def to_shape(self, points, t):
        matrix, shift = self.place(t)
        return (points - shift) @ matrix

    def of(self, shape):
        return lambda points, t: shape(self.to_shape(points, t))

    def errors(self, result):
        """(times, n, 3) offsets from the true paths; zero for retired particles."""
        rest = self.to_shape(result.positions[0], result.times[0])
        truth = np.array([self.to_world(rest, t) for t in result.times])
        return (result.positions - truth) * result.alive[..., None]


@dataclass(frozen=True)
class Collision:
    """Two metaballs that meet along a random axis between t = 0 and 1."""

    radii: tuple = (0.8, 0.8)
    seed: int = 0
    aside: float = 0.05  # how far each passes from the axis

    @property
    def speed(self):
        return 0.6875 * np.mean(self.radii)

    @property
    def axes(self):
        return Rotation.random(random_state=self.seed).as_matrix()

    def centres(self, t):
        offset = (0.9375 * np.mean(self.radii) - self.speed * t, self.aside, 0) @ self.axes
        return np.array([offset, -offset])

    def __call__(self, points, t):
        squares = np.square(points[:, None] - self.centres(t)).sum(axis=2) / np.square(self.radii)
        return 0.6 - 2 * (np.maximum(1 - squares, 0) ** 3).sum(axis=1)

    def far_side_speed(self, result):
        """The greatest speed, over the blobs', on the outer halves of the separate blobs."""
        along = result.positions[result.times.argmin()] @ self.axes[0]
        high, low = self.centres(0) @ self.axes[0]
        steps = np.diff(result.positions[:, (along > high) | (along < low)], axis=0)
        speeds = np.linalg.norm(steps, axis=2) / np.abs(np.diff(result.times))[:, None]
        return float(speeds.max() / self.speed)
