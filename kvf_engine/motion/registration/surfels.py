"""A surface as oriented samples, which is all that registration sees of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import (
    Bools,
    Floats,
    Ints,
    dot,
    edge_keys,
    group_sums,
    linked_groups,
    norm,
    ranked,
    unit,
)
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples, sample

_DENSITY = 4  # in a cell's area: fewer leave cubes without a sample; more only cost time
# From a facet's normal to a vertex's. Less leaves a coarse ball faceted; more rounds off a box.
_SMOOTH, _SHARP = np.cos(np.radians([25.0, 40.0]))
# In cells. Shorter rims are a scan's holes, which flicker; a longer limit ignores a true opening.
_SHORTEST_RIM = 8.0


class Surfels(NamedTuple):
    """One on the rim of an open surface has the direction out of the rim for its normal."""

    points: Floats  # (s, 3)
    normals: Floats  # (s, 3)
    areas: Floats  # (s,)
    parts: Ints  # (s,) the connected part of each
    on_rim: Bools  # (s,)
    roughness: Floats  # (s,) the angle between the smooth surface and the facet

    def picked(self, which: Ints | Bools) -> "Surfels":
        return Surfels._make(field[which] for field in self)

    def every(self, stride: int) -> tuple["Surfels", Ints]:
        """Fewer, which speak for the same area, and their indices. A rim keeps all of its own."""
        kept = np.flatnonzero((np.arange(len(self.points)) % stride == 0) | self.on_rim)
        some = self.picked(kept)
        return some._replace(areas=some.areas * np.where(some.on_rim, 1, stride)), kept


@dataclass(frozen=True, eq=False)
class Scan:
    """One frame's facets, of which there is at least one, and their samples."""

    facets: Facets
    cell_size: float
    has_rims: bool = True  # not if the surface only ends where it leaves a box

    @cached_property
    def face_parts(self) -> Ints:
        faces = self.facets.faces
        return linked_groups(faces[:, :-1], faces[:, 1:], len(self.facets.vertices))[faces[:, 0]]

    @cached_property
    def part_areas(self) -> Floats:
        return group_sums(self.face_parts, self.facets.areas)

    @property
    def samples(self) -> Samples:
        """On the flat facets. Every part has one, however small it is."""
        return self._sampled[0]

    @property
    def inner_faces(self) -> Ints:
        """Under the samples that are not on a rim."""
        return self.samples.faces[~self.flat.on_rim]

    @cached_property
    def flat(self) -> Surfels:
        samples, areas, on_rim = self._sampled
        parts = self.face_parts[samples.faces]
        return Surfels(samples.points, samples.normals, areas, parts, on_rim, np.zeros(len(areas)))

    @cached_property
    def smooth(self) -> Surfels:
        """Lifted by Phong tessellation to the surface that the vertices suggest.

        A remesher's facets stay with its grid while the shape moves on. Matched as they are, they
        would hold the particles back.
        """
        facets, (points, flat, faces, barycentric) = self.facets, self.samples
        corners = facets.faces[faces]
        flat, smooth = flat[:, None], facets.vertex_normals[corners]
        share = np.clip((dot(flat, smooth) - _SHARP) / (_SMOOTH - _SHARP), 0, 1)
        normals = unit(flat + (share * ~self.flat.on_rim[:, None])[..., None] * (smooth - flat))
        # Halfway to each vertex's tangent plane is right for a sphere, to second order.
        heights = barycentric * dot(facets.vertices[corners] - points[:, None], normals)
        points = points + np.einsum("na,nad->nd", heights / 2, normals)
        normals = unit(np.einsum("na,nad->nd", barycentric, normals))
        roughness = norm(normals - flat[:, 0])
        return self.flat._replace(points=points, normals=normals, roughness=roughness)

    def of_parts(self, parts: Bools) -> "Scan":
        if parts.all():
            return self
        used, faces = ranked(self.facets.faces[parts[self.face_parts]])
        return replace(self, facets=Facets(self.facets.vertices[used], faces))

    @cached_property
    def _sampled(self) -> tuple[Samples, Floats, Bools]:
        facets = self.facets
        count = int(_DENSITY * facets.area / self.cell_size**2) + 1
        samples = sample(facets, count)
        sampled = np.bincount(self.face_parts[samples.faces], minlength=len(self.part_areas))
        missed = np.flatnonzero(sampled == 0)
        if len(missed):
            faces = np.unique(self.face_parts, return_index=True)[1][missed]
            samples = samples.joined(Samples.at(facets, faces, np.full((len(faces), 3), 1 / 3)))
        areas = np.append(np.full(count, facets.area / count), self.part_areas[missed])
        if self.has_rims and (rim := _rim_samples(facets, self.cell_size)):
            samples = samples.joined(rim)
        on_rim = np.arange(len(samples.points)) >= len(areas)
        return samples, np.append(areas, np.full(on_rim.sum(), self.cell_size**2 / 2)), on_rim


def _rim_samples(facets: Facets, cell_size: float) -> Samples | None:
    """Two for each cell's length of the edges that have one face."""
    starts, ends = facets.faces.ravel(), np.roll(facets.faces, -1, axis=1).ravel()
    # Around a vertex within the surface, the edges that leave and that arrive cancel.
    if not np.bincount(starts, ends - np.roll(facets.faces, 1, axis=1).ravel()).any():
        return None
    edge_of = ranked(edge_keys(starts, ends, len(facets.vertices)))[1]
    edges = np.flatnonzero(np.bincount(edge_of)[edge_of] == 1)
    along = facets.vertices[ends[edges]] - facets.vertices[starts[edges]]
    loops = linked_groups(starts[edges], ends[edges], len(facets.vertices))[starts[edges]]
    long = np.bincount(loops, norm(along))[loops] > _SHORTEST_RIM * cell_size
    if not long.any():
        return None
    edges, along, lengths = edges[long], along[long], norm(along[long])
    reached = np.cumsum(lengths)
    marks = np.arange(cell_size / 4, reached[-1], cell_size / 2)
    places = np.searchsorted(reached, marks)
    left = ((reached[places] - marks) / lengths[places])[:, None]
    faces, corners = np.divmod(edges[places], 3)
    barycentric = left * np.eye(3)[corners] + (1 - left) * np.eye(3)[(corners + 1) % 3]
    samples = Samples.at(facets, faces, barycentric)
    return samples._replace(normals=unit(np.cross(along[places], samples.normals)))
