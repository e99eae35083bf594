"""A shot's charts as plain arrays, and what they give at any point near the surface.

A chart is a coarse mesh that moves with the material, as the grids of Yu, Neyret, Bruneton and
Holzschuch's Lagrangian texture advection do. Each of its faces maps the space around it to texture
coordinates, so a chart serves a surface of any resolution. On each frame the charts are dealt into
a few slots, so that neighbours never share one, and a point heeds the nearest face in each slot.

Blender's nodes repeat `ChartFrame.sample`, and must change with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Arrays, Floats, Ints, dot, norm
from kvf_engine.mesh.affine import edge_frames, inverses
from kvf_engine.mesh.libigl import libigl

# A shader reads three attributes for each, and EEVEE allows it fourteen.
SLOTS = 4
# The power of the distance by which a weight falls. Lower, and a wider neck shows two textures at
# once; higher, and the seam is narrower than the surface's faces, and so jagged.
SHARPNESS = 16
# That of the opacity. Lower, and a fade shows two textures for longer; higher, and it is a pop.
OPACITY_POWER = 3
# Where every chart has faded, this leaves the nearest in charge.
LEAST_OPACITY = 1e-3
# A point at the very centre of a blob must not weigh infinitely.
LEAST_REMOTENESS = 0.05


class ChartSample(NamedTuple):
    coordinates: Floats  # (n, SLOTS, 3) finite, even where the weight is 0
    weights: Floats  # (n, SLOTS) sum to 1
    rest: Floats  # (n, 3) the strongest chart's position on the rest frame
    steps: Floats  # (n, 3) the charts' weighted velocity, in units a frame
    ages: Floats  # (n,) the strongest chart's, in frames
    stretches: Floats  # (n,) and its stretch of the area


@dataclass(frozen=True, eq=False)
class Atlas:
    """v vertices, m faces, and s samples: one for each vertex on each frame of its life."""

    coordinates: Floats  # (v, 3) for textures; unless the chart is a renewal, equal to `rest`
    rest: Floats  # (v, 3) where this material is on the rest frame
    first: Ints  # (v,) frame, from 0
    last: Ints  # (v,)
    faces: Ints  # (m, 3)
    # A blob's chart is a hull with one affine map. A fourth vertex, the apex, completes it.
    apexes: Ints  # (m,) or −1 on a shell, whose faces are completed by their normals
    radial: Floats  # (v, 3) in a blob's own space, where its surface is 1 from its core
    cores: Floats  # (v, 3) the half sides of that core
    reaches: Floats  # (v,) on a shell, the distance that counts as a blob's radius does
    births: (
        Floats  # (v,) the frame, perhaps between two, on which this material came to the surface
    )
    positions: Floats  # (s, 3) vertex after vertex, from `starts`
    opacities: Floats  # (s,) from 0 to 1
    stretches: Floats  # (s,) the material's area, as a multiple of that at its birth
    slots: Ints  # (s,) the same all over a chart, or −1 where it is not shown

    def arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def joined(cls, parts: Sequence["Atlas"]) -> "Atlas":
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.first) for part in parts)])
        shifted = [
            part.arrays()
            | {"faces": part.faces + n, "apexes": np.where(part.apexes < 0, -1, part.apexes + n)}
            for part, n in zip(parts, offsets, strict=False)
        ]
        return cls(
            **{name: np.concatenate([each[name] for each in shifted]) for name in shifted[0]}
        )

    @cached_property
    def starts(self) -> Ints:
        """(v,) each vertex's first sample."""
        lives = self.last - self.first + 1
        return np.cumsum(lives) - lives

    def samples(self, vertices: Ints, frame: int | Ints) -> Ints:
        """Of the frame in each vertex's life that is nearest to `frame`."""
        first = self.first[vertices]
        return self.starts[vertices] + np.clip(frame, first, self.last[vertices]) - first

    def at(self, frame: int) -> "ChartFrame":
        """The faces whose three vertices are all alive, and in a slot."""
        faces = np.flatnonzero((self._lives[0] <= frame) & (frame <= self._lives[1]))
        slots = self.slots[self.samples(self.faces[faces], frame)].min(axis=1)
        return ChartFrame(self, frame, [faces[slots == slot] for slot in range(SLOTS)])

    def carried(self, faces: Ints, local: Floats, frame: int) -> tuple[Floats, Ints]:
        """Points at `local` in the faces, on the frame of their lives that is nearest; and that."""
        frames = np.clip(frame, self._lives[0][faces], self._lives[1][faces])
        corners = self.positions[self.samples(self.corners(faces), frames[:, None])]
        return self.through(faces, corners, local), frames

    def corners(self, faces: Ints) -> Ints:
        """(n, 4) with the apex last; a shell repeats its first vertex there."""
        apexes, vertices = self.apexes[faces], self.faces[faces]
        return np.column_stack([vertices, np.where(apexes < 0, vertices[:, 0], apexes)])

    def edges(self, faces: Ints, corners: Floats) -> Floats:
        """(n, 3, 3) as columns, from the first of each face's (n, 4, 3) corners."""
        edges = edge_frames(corners[:, :3])
        blobs = self.apexes[faces] >= 0
        edges[blobs, :, 2] = corners[blobs, 3] - corners[blobs, 0]
        return edges

    def through(self, faces: Ints, corners: Floats, local: Floats) -> Floats:
        """(n, 3) the points at `local` along each face's `edges`."""
        return corners[:, 0] + np.einsum("nij,nj->ni", self.edges(faces, corners), local)

    @cached_property
    def _lives(self) -> tuple[Ints, Ints]:
        return self.first[self.faces].max(axis=1), self.last[self.faces].min(axis=1)


class _Reading(NamedTuple):
    """What one slot gives at n points."""

    coordinates: Floats
    rest: Floats
    steps: Floats
    births: Floats
    stretches: Floats
    opacity: Floats
    remoteness: Floats  # 1 on the chart's own surface, and more away from it


@dataclass(frozen=True, eq=False)
class ChartFrame:
    atlas: Atlas
    frame: int
    faces: list[Ints]  # in each slot

    def sample(self, points: Floats, blend_width: float = 1.0) -> ChartSample:
        """An empty slot holds the points themselves. If all are empty, the first has the weight."""
        slots = _Reading(
            *(
                np.stack(field, axis=1)
                for field in zip(*(self._read(faces, points) for faces in self.faces), strict=True)
            )
        )
        nearest = slots.remoteness.min(axis=1, keepdims=True)
        weights = np.maximum(slots.opacity ** (OPACITY_POWER / blend_width), LEAST_OPACITY)
        weights *= (nearest / slots.remoteness) ** (SHARPNESS / blend_width)
        weights *= [len(faces) > 0 for faces in self.faces]
        weights[:, 0] += not any(map(len, self.faces))
        weights /= weights.sum(axis=1, keepdims=True)
        strongest = np.arange(len(points)), weights.argmax(axis=1)
        steps = np.einsum("ns,nsd->nd", weights, slots.steps)
        ages = np.maximum(self.frame - slots.births[strongest], 0)
        return ChartSample(
            slots.coordinates,
            weights,
            slots.rest[strongest],
            steps,
            ages,
            slots.stretches[strongest],
        )

    def _read(self, candidates: Ints, points: Floats) -> _Reading:
        count, atlas = len(points), self.atlas
        if len(candidates) == 0 or count == 0:
            constants = np.outer([self.frame, 1, 0, 1e30], np.ones(count))
            return _Reading(points, points, 0 * points, *constants)
        faces = candidates[self._nearest(candidates, points)]
        vertices = atlas.corners(faces)
        samples = atlas.samples(vertices, self.frame)
        corners = atlas.positions[samples].astype(float)
        unmap = inverses(atlas.edges(faces, corners))
        local = np.einsum("nij,nj->ni", unmap, points - corners[:, 0])

        barycentric = np.column_stack([1 - local[:, 0] - local[:, 1], local[:, :2]]).clip(0)
        barycentric /= barycentric.sum(axis=1, keepdims=True)
        gap = norm(points - np.einsum("na,nad->nd", barycentric, corners[:, :3]))
        radial, core = (
            atlas.through(faces, atlas.radial[vertices], local),
            atlas.cores[vertices[:, 0]],
        )
        remoteness = np.where(
            atlas.apexes[faces] < 0,
            1 + gap / atlas.reaches[vertices[:, 0]],
            norm(radial - radial.clip(-core, core)),
        )

        (before, start), (after, end) = (
            atlas.carried(faces, local, self.frame + i) for i in (-1, 1)
        )
        return _Reading(
            atlas.through(faces, atlas.coordinates[vertices], local),
            atlas.through(faces, atlas.rest[vertices], local),
            (after - before) / np.maximum(end - start, 1)[:, None],
            dot(barycentric, atlas.births[vertices[:, :3]]),
            dot(barycentric, atlas.stretches[samples[:, :3]]),
            dot(barycentric, atlas.opacities[samples[:, :3]]),
            np.maximum(remoteness, LEAST_REMOTENESS),
        )

    def _nearest(self, candidates: Ints, points: Floats) -> Ints:
        corners = self.atlas.positions[self.atlas.samples(self.atlas.faces[candidates], self.frame)]
        faces = np.arange(3 * len(candidates)).reshape(-1, 3)
        return libigl().point_mesh_squared_distance(
            points, corners.reshape(-1, 3).astype(float), faces
        )[1]
