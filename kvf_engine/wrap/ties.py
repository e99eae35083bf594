"""Tracers tied to places on a mesh, which they then take along."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, cross, dot, norm, unit
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.wrap.elastic import Membrane, points_on, rotations, tamed
from kvf_engine.wrap.tracers import Tracers, spacing

# How often the weights are spread in each round. Wide at first, or a few tracers that have leapt
# to another limb would vouch for each other; narrow at last, or a joint would not bend.
_BLURS = (3, 1)


class Ties(NamedTuple):
    ids: Ints  # (k,) of the tracers
    faces: Ints  # (k,)
    barycentric: Floats  # (k, 3)
    offsets: Floats  # (k, 3) from there, along the faces' axes and in roots of the mesh's area

    @classmethod
    def none(cls) -> "Ties":
        return cls(np.arange(0), np.arange(0), np.empty((0, 3)), np.empty((0, 3)))

    @classmethod
    def between(cls, mesh: Facets, ids: Ints, points: Floats, reach: float) -> "Ties":
        """Of those points that are within `reach` of the mesh."""
        feet, _, faces, barycentric = Triangles(mesh).feet(points)
        offsets = dot(_axes(mesh, faces), (points - feet)[:, None]) / mesh.area**0.5
        return cls(ids, faces, barycentric, offsets).picked(
            np.flatnonzero(norm(points - feet) < reach)
        )

    def picked(self, indices: Ints) -> "Ties":
        return Ties._make(field[indices] for field in self)

    def joined(self, other: "Ties") -> "Ties":
        return Ties._make(map(np.concatenate, zip(self, other, strict=True)))

    def feet(self, mesh: Facets, points: Floats) -> Floats:
        """Where the tied places belong, if their tracers are at `points`."""
        return points - mesh.area**0.5 * np.einsum(
            "ka,kad->kd", self.offsets, _axes(mesh, self.faces)
        )


def _axes(mesh: Facets, faces: Ints) -> Floats:
    """(k, 3, 3) as rows, of unit length: a side of each face, across it, and the normal."""
    start, end = mesh.vertices[mesh.faces[faces, :2].T]
    sides, normals = unit(end - start), unit(mesh.area_normals[faces])
    return np.stack([sides, cross(normals, sides), normals], axis=1)


def trust(residuals: Floats, scale: float) -> Floats:
    """(k,) robust weights of (k, 3) residuals: a half at the length `scale`, and soon nothing."""
    return 1 / (1 + (norm(residuals) / scale) ** 4)


def predicted(
    mesh: Facets, membrane: Membrane, ties: Ties, before: Tracers, after: Tracers
) -> Floats:
    """Each vertex, moved by the similarity that the tracers around it make between two frames.

    These are Schaefer's moving least squares. The weights spread along the mesh, and so never
    reach a limb that only passes by.
    """
    lasting = ties.picked(after.among(ties.ids)[0])
    shown, starts = before.among(lasting.ids)
    lasting = lasting.picked(shown)
    if len(starts) < 3:
        return mesh.vertices
    ends, size = after.among(lasting.ids)[1], spacing(mesh)
    origin, goal = starts.mean(axis=0), ends.mean(axis=0)
    old, new, vertices = starts - origin, ends - goal, mesh.vertices - origin
    products = (new[:, :, None] * old[:, None]).reshape(-1, 9)
    moments = np.column_stack([np.ones(len(old)), old, new, dot(old, old), products])
    places = points_on(mesh, lasting.faces, lasting.barycentric)
    shares: Floats = np.ones(len(old))
    for blurs in _BLURS:
        sums = places.T @ (shares[:, None] * moments)
        for _ in range(blurs):
            sums = membrane.spread(sums)
        sums += 1e-12 * moments.mean(axis=0)  # speaks for a part that has no tracers
        _, start, end, squares, covariances = np.split(sums / sums[:, :1], [1, 4, 7, 8], axis=1)
        covariances = covariances.reshape(-1, 3, 3) - end[:, :, None] * start[:, None]
        turns, overlaps = rotations(covariances)
        scales = overlaps / np.maximum(squares[:, 0] - dot(start, start), 1e-9 * size**2)
        moved = end + tamed(scales)[:, None] * np.einsum("nij,nj->ni", turns, vertices - start)
        shares = trust(places @ (moved - vertices) - (new - old), size)
    return goal + moved
