"""Following velocities: those at a mesh's vertices, or a field that is known everywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, dot, norm, tangent_frames, unit
from kvf_engine.mesh.affine import edge_frames, inverses, transformed
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles

Field = Callable[[Floats, float], Floats]  # from (n, d) points and a time to (n, d) velocities

# Radians a frame. A spin that seems faster is noise in the velocities of a small face.
_FASTEST_SPIN = 1.0
# How much a field may turn in one Runge-Kutta step, in radians. The error goes as its 4th power.
_TURN = 0.25
_MOST_SUBSTEPS = 64


@dataclass(frozen=True, eq=False)
class MeshVelocities:
    facets: Facets  # with some area
    velocities: Floats  # (n, 3) at its vertices, finite

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The (n, 3) velocities and angular velocities, continued rigidly off the surface."""
        faces, closest = self._triangles.closest_faces(points)
        vertices = self._triangles.facets.faces[faces]
        corners, values = self.facets.vertices[vertices], self.velocities[vertices]
        axes = edge_frames(corners)
        gradients = (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) @ inverses(axes)[:, :2]
        normals = unit(axes[:, :, 2])
        curls = (gradients - gradients.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]]
        # A face shows a tilt once, where a spin about its normal shows on both of its axes.
        spins = curls - dot(curls, normals)[:, None] * normals / 2
        on_face = values[:, 0] + np.einsum("nij,nj->ni", gradients, closest - corners[:, 0])
        return on_face, spins

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles.of_solid(self.facets)


@dataclass(frozen=True, eq=False)
class Leap:
    """From one frame's velocities to the next's, by the trapezoidal rule with Hermite's correction.

    The correction takes the material to turn as its face does, and makes a spin right to fourth
    order. The velocities are relative to an object that moves by `shift` meanwhile.
    """

    before: MeshVelocities
    after: MeshVelocities
    shift: Floats  # (4, 4)

    def __call__(self, scale: float, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """`scale` turns a velocity into a step."""
        linear = self.shift[:3, :3]
        back = np.linalg.pinv(linear).T
        start, spin = (scale * field for field in self.before.at(points))
        spin *= (_FASTEST_SPIN / np.maximum(norm(spin), _FASTEST_SPIN))[:, None]
        chord = start
        for _ in range(2):
            guess = chord
            seen = scale * self.after.at(transformed(points + guess, self.shift))[0] @ back
            for _ in range(3):
                end = seen + np.cross(spin, chord - guess)
                chord = (start + end) / 2 - np.cross(spin, end - start) / 12
        tilt = np.cross(spin, normals)
        turned: Floats = normals + tilt + np.cross(spin, tilt) / 2
        return transformed(points + chord, self.shift), unit(turned @ back.T)


def substeps(field: Field, points: Floats, start: float, end: float) -> int:
    """How many Runge-Kutta steps the field needs between two times, judged at a few points."""
    if len(points) < 2:
        return 1
    some = points[:: len(points) // 100 + 1]
    first, middle, last = (field(some, t) for t in (start, (start + end) / 2, end))
    with np.errstate(all="ignore"):
        shear = norm(np.diff(middle, axis=0)) / norm(np.diff(some, axis=0))
        change = (norm(middle - first) + norm(last - middle)) / np.nanmax(norm(middle), initial=0)
    turn = np.nan_to_num([abs(end - start) * shear, change[1:]], posinf=0).max()
    return int(np.clip(np.ceil(turn / _TURN), 1, _MOST_SUBSTEPS))


def flowed(
    field: Field, times: Floats, arm: float, points: Floats, normals: Floats
) -> tuple[Floats, Floats]:
    """Through `times`, by classical Runge-Kutta steps. Normals turn with arms of that length."""
    tips = points[:, None] + arm * tangent_frames(normals)
    x = np.concatenate([points[:, None], tips], axis=1).reshape(-1, 3)
    for t, step in zip(times, np.diff(times), strict=False):
        first = field(x, t)
        second = field(x + step / 2 * first, t + step / 2)
        third = field(x + step / 2 * second, t + step / 2)
        x = x + step / 6 * (first + 2 * second + 2 * third + field(x + step * third, t + step))
    centre, along, across = x.reshape(-1, 3, 3).transpose(1, 0, 2)
    return centre, unit(np.cross(along - centre, across - centre))
