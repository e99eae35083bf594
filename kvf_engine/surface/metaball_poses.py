"""Where each metaball element is at any time, and how it moves.

An element is a unit support stretched by its shape, turned and placed within its object, which is
in turn stretched, turned and placed. Interpolating those factors, and not their product, keeps a
rigid motion rigid between the samples.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kvf_engine.arrays import Bools, Floats, Ints, dot, norm
from kvf_engine.files.metaballs import MetaballSamples
from kvf_engine.surface.animation import Curves


class _Channels(NamedTuple):
    """The interpolated settings of an element. Quaternions are x, y, z, w."""

    translation: Floats
    turn: Floats
    stretch: Floats
    location: Floats
    rotation: Floats
    semi_axes: Floats
    core: Floats
    strength: Floats


_WIDTHS = (3, 4, 9, 3, 4, 3, 3, 1)
# The axes along which each type is drawn out into a segment, a rectangle or a box.
_CORE_AXES = {"CAPSULE": (1, 0, 0), "PLANE": (1, 1, 0), "CUBE": (1, 1, 1)}


class Poses(NamedTuple):
    """The m elements that are present, or with the same fields, their rates of change.

    With q = axes⁻¹ (x − centre), an element's support is within 1 of the box |q| ≤ core.
    """

    centre: Floats  # (m, 3)
    axes: Floats  # (m, 3, 3) as columns
    core: Floats  # (m, 3)
    strength: Floats  # (m,) the stiffness; negative for a negative element

    def reach(self, radius: float = 1.0) -> Floats:
        """(m, 3) half sides of the boxes around all that is within `radius` of each core."""
        return dot(np.abs(self.axes), self.core[:, None]) + radius * norm(self.axes)


def element_curves(samples: MetaballSamples) -> Curves:
    turn, stretch = _polar(samples.matrix[..., :3, :3])
    radius, size = np.abs(samples.radius)[..., None], np.abs(samples.size)
    core = sum((samples.type == name)[..., None] * size * on for name, on in _CORE_AXES.items())
    rotation = samples.rotation[..., [1, 2, 3, 0]]
    # Blender takes a quaternion of zeros for half a turn about x.
    rotation = np.where(rotation.any(axis=-1, keepdims=True), rotation, [1.0, 0.0, 0.0, 0.0])
    channels = _Channels(
        translation=samples.matrix[..., :3, 3],
        turn=_shortest_way(turn),
        stretch=stretch.reshape(*stretch.shape[:2], 9),
        location=samples.location,
        rotation=_shortest_way(rotation / norm(rotation)[..., None]),
        semi_axes=radius * np.where((samples.type == "ELLIPSOID")[..., None], size, 1.0),
        core=core / np.where(radius > 0, radius, np.inf),
        strength=(samples.stiffness * np.where(samples.negative, -1, 1) * ~samples.hidden)[
            ..., None
        ],
    )
    table = np.concatenate(channels, axis=-1)
    return Curves.through(samples.times, table.reshape(len(table), -1))


@lru_cache(maxsize=4)  # projection asks again and again about the same time
def poses_at(curves: Curves, t: float) -> tuple[Ints, Poses, Poses]:
    """The numbers, poses and rates of the elements that have some strength and some volume."""
    now, rate = (
        _Channels(*np.split(row.reshape(-1, sum(_WIDTHS)), np.cumsum(_WIDTHS)[:-1], axis=1))
        for row in curves.at(t)
    )
    stretch = now.stretch.reshape(-1, 3, 3), rate.stretch.reshape(-1, 3, 3)
    outer = _product(_rotation(now.turn, rate.turn), stretch)
    shape = now.semi_axes[:, None] * np.eye(3), rate.semi_axes[:, None] * np.eye(3)
    axes = _product(outer, _product(_rotation(now.rotation, rate.rotation), shape))
    offset = _product(outer, (now.location[..., None], rate.location[..., None]))
    poses = Poses(
        now.translation + offset[0][..., 0], axes[0], now.core.clip(0), now.strength[:, 0]
    )
    rates = Poses(rate.translation + offset[1][..., 0], axes[1], rate.core, rate.strength[:, 0])
    present = _has_volume(poses.axes) & ((poses.strength != 0) | (rates.strength != 0))
    kept = (Poses(*(field[present] for field in each)) for each in (poses, rates))
    return np.flatnonzero(present), next(kept), next(kept)


def _polar(matrices: Floats) -> tuple[Floats, Floats]:
    """(k, m, 3, 3) matrices as (k, m, 4) quaternions times symmetric stretches."""
    left, _, right = np.linalg.svd(matrices)
    turns = left @ right
    turns *= np.sign(np.linalg.det(turns))[..., None, None]  # a mirror goes into the stretch
    # An object that is scaled to nothing has no turn of its own: it takes the nearest sample's.
    solid = _has_volume(matrices)
    for element in np.flatnonzero(solid.any(axis=0) & ~solid.all(axis=0)):
        known = np.flatnonzero(solid[:, element])
        nearest = np.interp(np.arange(len(solid)), known, np.arange(len(known))).round()
        turns[:, element] = turns[known[nearest.astype(int)], element]
    quaternions = Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_quat()
    return quaternions.reshape(*solid.shape, 4), turns.swapaxes(-1, -2) @ matrices


def _has_volume(matrices: Floats) -> Bools:
    return np.abs(np.linalg.det(matrices)) > 1e-12 * np.abs(matrices).max(axis=(-1, -2)) ** 3


def _shortest_way(quaternions: Floats) -> Floats:
    """q and −q are the same rotation: choose the one nearer to the sample before."""
    flips = np.where(dot(quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0)
    return np.concatenate([quaternions[:1], quaternions[1:] * flips.cumprod(axis=0)[..., None]])


def _rotation(q: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """The (m, 3, 3) matrices of quaternions of any length, and their rates."""
    vector, scalar = q[:, :3], q[:, 3:]
    spin = scalar * rate[:, :3] - rate[:, 3:] * vector + np.cross(vector, rate[:, :3])
    spin *= 2 / dot(q, q)[:, None]
    matrices = Rotation.from_quat(q).as_matrix()
    return matrices, np.cross(spin[:, :, None], matrices, axis=1)


def _product(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The product rule, for pairs of matrices and their rates."""
    return a[0] @ b[0], a[1] @ b[0] + a[0] @ b[1]
