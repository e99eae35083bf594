"""Orientation and stretch, from a tiny cross of material that each particle carries along."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, norm, tangent_frames, unit


class Material(NamedTuple):
    tangents: Floats  # (n, d − 1, d) orthonormal, and right-handed with the normal
    stretch: Floats  # (n,)

    @classmethod
    def at_rest(cls, normals: Floats) -> "Material":
        return cls(tangent_frames(normals), np.ones(len(normals)))

    @classmethod
    def spanning(cls, arms: Floats, normals: Floats) -> "Material":
        """Of (n, 2, 3) arms that were a unit square at birth, laid onto the surface."""
        tangents = cls.at_rest(normals).deformed(arms, normals).tangents
        return cls(tangents, norm(np.cross(arms[:, 0], arms[:, 1])))

    def deformed(self, arms: Floats, normals: Floats) -> "Material":
        """After a motion that took the tangents to (n, d − 1, d) `arms`."""
        frames = tangent_frames(normals)
        in_plane = arms @ frames.transpose(0, 2, 1)
        if normals.shape[1] == 2:
            return Material(frames, self.stretch * np.abs(in_plane[:, 0, 0]))
        (a, b), (c, d) = in_plane.transpose(1, 2, 0)
        # The rotation of the polar decomposition: the turn that is left once stretch is set aside.
        angle = np.arctan2(b - c, a + d)[:, None]
        first = np.cos(angle) * frames[:, 0] + np.sin(angle) * frames[:, 1]
        tangents = np.stack([first, np.cross(normals, first)], axis=1)
        return Material(tangents, self.stretch * np.abs(a * d - b * c))

    def quaternions(self, normals: Floats) -> Floats:
        """(n, 4) w, x, y, z, that turn X to the first tangent and Z to the normal."""
        x, z = (np.pad(v, [(0, 0), (0, 3 - v.shape[1])]) for v in (self.tangents[:, 0], normals))
        return _quaternions(x, np.cross(z, x), z)


def _quaternions(*axes: Floats) -> Floats:
    """Shepperd's method: each row of 4 q qᵀ is a multiple of q, and the longest is taken.

    scipy gives the same, but checks every matrix at ten times the cost.
    """
    (a, d, g), (b, e, h), (c, f, i) = (axis.T for axis in axes)
    outer = np.array(
        [
            [1 + a + e + i, h - f, c - g, d - b],
            [h - f, 1 + a - e - i, b + d, c + g],
            [c - g, b + d, 1 - a + e - i, f + h],
            [d - b, c + g, f + h, 1 - a - e + i],
        ]
    )
    return unit(outer[outer.diagonal().argmax(axis=1), :, np.arange(len(a))])
