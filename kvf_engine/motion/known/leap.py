"""Carry points from one frame to the next along the velocities at both frames' vertices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from kvf_engine.arrays import Floats, cross, dot, norm, unit
from kvf_engine.mesh.affine import transformed
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.motion.runge_kutta import flowed
from kvf_engine.surface.frames import Frame

# Radians in a frame, up to which a path is taken to turn steadily. With less, a splash costs twice
# as much; with more, a path through a bend cuts its corner.
_SHARP = 0.35
# Radians in one Runge-Kutta step, whose error goes as their fourth power.
_TURN, _MOST_STEPS = 0.75, 4
# The shape stays if it changes by this share of a step. With more, the blend is read too far off
# the surface of a body that tumbles; with less, ripples would spoil a whirlpool.
_STEADY = 0.1
# In the noise, of which an edge is about 15. A shorter step ends where it has read the field.
_SHORTEST = 10
# A few vertices whose velocities are not finite borrow from their neighbours, but no more.
_FINITE = 0.9


class Reading(NamedTuple):
    """At the closest points of a surface."""

    velocities: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    heights: Floats  # (n,) the distances from there, negative inside


@dataclass(frozen=True, eq=False)
class SurfaceVelocities:
    facets: Facets  # which face outwards, and all have some area
    velocities: Floats  # (n, 3) at its vertices, and finite on its faces

    @classmethod
    def of(cls, frame: Frame) -> Self | None:
        """None if the frame has no velocities to speak of."""
        if frame.velocities is None or len(frame.faces) == 0:
            return None
        faces = frame.faces
        if not np.isfinite(frame.velocities).all():
            faces = faces[np.isfinite(frame.velocities).all(axis=1)[faces].all(axis=1)]
        facets = Facets(np.asarray(frame.vertices, dtype=float), faces)
        if len(faces) < _FINITE * len(frame.faces) or facets.area == 0:
            return None
        if len(facets.solid) < len(faces):
            facets = Facets(facets.vertices, faces[facets.solid])
        return cls(facets.outwards, frame.velocities)

    def at(self, points: Floats) -> Reading:
        feet = self._triangles.feet(points)
        heights = np.copysign(norm(points - feet.points), dot(points - feet.points, feet.normals))
        return Reading(self.on(feet), feet.normals, heights)

    def on(self, samples: Samples) -> Floats:
        values = self.velocities.take(self.facets.faces.take(samples.faces, axis=0), axis=0)
        return np.einsum("na,nad->nd", samples.barycentric, values)

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(self.facets)


@dataclass(frozen=True, eq=False)
class Leap:
    """The velocities are relative to an object, which moves by `shift` meanwhile."""

    before: SurfaceVelocities
    after: SurfaceVelocities
    shift: Floats  # (4, 4)

    def filled(self) -> "Leap | None":
        """If one frame has only zeros, the same with the other's velocities there. Else None."""
        before, after = self.before, self.after
        if before.velocities.any() == after.velocities.any():
            return None
        if after.velocities.any():
            velocities = self._later(before.facets.vertices).velocities
            return replace(self, before=replace(before, velocities=velocities))
        places = transformed(after.facets.vertices, np.linalg.pinv(self.shift))
        velocities = before.at(places).velocities @ self.shift[:3, :3].T
        return replace(self, after=replace(after, velocities=velocities))

    def ends(self, points: Floats, velocities: Floats, scale: float, noise: float) -> Floats:
        """Of points on the first frame, whose `velocities` there times `scale` are their steps.

        Heun's rule suits material that flies, since it reads each frame where the material is then.
        A path that bends gets more care, unless that is lost in the meshes' `noise`.
        """
        first = scale * velocities
        last = scale * self._later(points + first).velocities
        chords, changes, lengths = (first + last) / 2, norm(last - first), norm(first)
        bent = np.flatnonzero((changes**2 > noise * lengths / 2) & (lengths > _SHORTEST * noise))
        if len(bent):
            chords[bent] = self._bent_chords(points[bent], first[bent], chords[bent], scale)
        return self.shifted(points + chords)

    def shifted(self, points: Floats) -> Floats:
        return transformed(points, self.shift)

    def _bent_chords(self, points: Floats, first: Floats, chords: Floats, scale: float) -> Floats:
        """With Hermite's correction, which makes a steady spin right to fourth order.

        Along the surface a path is taken for an arc, and across it to tilt as the normal does.
        Where the shape stays, as in a whirlpool, a sharp turn is integrated through the blend of
        both frames' fields instead.
        """
        start, end = self.before.at(points), self._later(points + chords)
        last, normals = scale * end.velocities, unit(start.normals + end.normals)
        chords = (first + last) / 2
        along = chords * norm(unit(last) - unit(first)).clip(0, 1)[:, None] ** 2
        across = cross(last - first, cross(start.normals, end.normals))
        chords += (along + dot(across - along, normals)[:, None] * normals) / 12
        turns = norm(last - first) / np.maximum(norm(first), norm(last) + 1e-300)
        sharp = np.flatnonzero(turns > _SHARP)
        ends = points[sharp] + chords[sharp]
        changes = [self._later(points[sharp]).heights, self.before.at(ends).heights]
        changes[1] -= self._later(ends).heights
        stays = np.abs(changes).max(axis=0) < _STEADY * norm(first[sharp])
        counts = np.ceil(turns / _TURN * (1 + turns / 2)).clip(1, _MOST_STEPS)[sharp] * stays

        def field(places: Floats, share: float) -> Floats:
            frames = ((1 - share, self.before.at), (share, self._later))
            return scale * np.sum([w * at(places).velocities for w, at in frames if w], axis=0)

        for count in np.unique(counts[stays]).astype(int):
            which = sharp[counts == count]
            shares = np.linspace(0, 1, count + 1)
            chords[which] = flowed(field, shares, points[which]) - points[which]
        return chords

    def _later(self, points: Floats) -> Reading:
        """The second frame's velocities, as they would be had the object not moved."""
        velocities, normals, heights = self.after.at(self.shifted(points))
        return Reading(velocities @ self._unshift.T, unit(normals @ self.shift[:3, :3]), heights)

    @cached_property
    def _unshift(self) -> Floats:
        return np.linalg.pinv(self.shift[:3, :3])
