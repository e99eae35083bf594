"""Liquids that are turned on a lathe, and whose flow is known exactly."""

import numpy as np
from scipy.spatial.transform import Rotation

SIDEWAYS = Rotation.from_rotvec([0.9, -1.1, 0.3])


def lathe(profile, turn=0.0, sides=40):
    """A closed surface from (radius, z) pairs. Each `turn` gives other triangles."""
    angles = 2 * np.pi * (np.arange(sides) + turn) / sides
    radii, heights = np.transpose(profile)
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    vertices = np.stack([x, y, np.repeat(heights[:, None], sides, 1)], axis=2).reshape(-1, 3)
    a = np.arange(sides * (len(radii) - 1))
    b = a - a % sides + (a + 1) % sides
    return vertices, np.r_[np.c_[a, b, b + sides], np.c_[a, b + sides, a + sides]]


def pour(frames=7, speed=0.1):
    """A stream of radius 1/4, from z = 2, fills a pool of radius 1. It keeps its shape."""
    for frame in range(frames):
        level = 0.4 + speed * frame / 15
        outline = [(0, 0), (1, 0), (1, level), (0.25, level), (0.25, 2), (0, 2)]
        vertices, faces = lathe(outline, frame * 0.37)
        yield SIDEWAYS.apply(vertices), faces
