"""A wrap: a mesh of fixed topology for each run of frames."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, edge_keys, ranked
from kvf_engine.files.polygons import triangulate
from kvf_engine.mesh.facets import Facets
from kvf_engine.wrap.shading import Shading
from kvf_engine.wrap.skinning import Rig


class Layout(NamedTuple):
    """Polygons as their author made them."""

    corners: Ints  # (c,) the vertices of all polygons, end to end
    sizes: Ints  # (p,)
    triangles: Ints  # (m, 3) of the corners
    uvs: Floats | None = None  # (c, 2)
    materials: tuple[str, ...] = ()
    slots: Ints | None = None  # (p,) each polygon's material
    colours: Floats | None = None  # (n, 4) linear RGBA
    coordinates: Floats | None = None  # (n, 3) for a texture that sticks

    @classmethod
    def of_polygons(cls, vertices: Floats, corners: Ints, sizes: Ints) -> "Layout":
        return cls(corners, sizes, triangulate(vertices[corners], np.arange(len(corners)), sizes))

    @classmethod
    def of_triangles(cls, faces: Ints) -> "Layout":
        return cls(faces.ravel(), np.full(len(faces), 3), np.arange(faces.size).reshape(-1, 3))

    @property
    def faces(self) -> Ints:
        """(m, 3) of the vertices."""
        return self.corners[self.triangles]

    @property
    def owners(self) -> Ints:
        """(m,) the polygon of each triangle."""
        return np.searchsorted(np.cumsum(self.sizes), self.triangles[:, 0], side="right")


@dataclass(frozen=True, eq=False)
class Segment:
    first: int  # frames count from 0
    key: int  # the frame that the mesh was taken from
    vertices: Floats  # (frames, n, 3)
    layout: Layout
    rig: Rig | None = None  # which stands in for the vertices, in formats that have bones
    shading: Shading = field(default_factory=Shading)

    @property
    def frames(self) -> range:
        return range(self.first, self.first + len(self.vertices))

    @cached_property
    def faces(self) -> Ints:
        return self.layout.faces

    @cached_property
    def centre(self) -> Floats:
        """An origin close enough for single precision: the world's, unless that is far off."""
        box = np.array([self.vertices.min(axis=(0, 1)), self.vertices.max(axis=(0, 1))])
        return box.mean(axis=0) * (np.abs(box).max() > 100 * np.ptp(box, axis=0).max())

    def at(self, frame: int) -> Floats:
        return self.vertices[frame - self.first]

    @cached_property
    def is_open(self) -> bool:
        """Whether it has a rim, so that its back can be seen."""
        faces = self._places[self.faces]
        sides = ranked(edge_keys(faces, np.roll(faces, 1, axis=1), len(self._places)))[1]
        return bool((np.bincount(sides.ravel()) == 1).any())

    def normals(self, frame: int) -> Floats:
        return self.normals_of(self.at(frame))

    def normals_of(self, vertices: Floats) -> Floats:
        """(n, 3) of unit length, and smooth across vertices that are split for a seam."""
        welded = np.zeros((self._places.max() + 1, 3))
        welded[self._places] = vertices
        normals = Facets(welded, self._places[self.faces]).vertex_normals[self._places]
        return np.where(dot(normals, normals)[:, None] > 0.5, normals, [0.0, 0.0, 1.0])

    @cached_property
    def _places(self) -> Ints:
        return np.unique(self.at(self.key), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Wrap:
    times: Floats  # (frames,)
    segments: tuple[Segment, ...]  # in order; none has a frame without a surface
    misfits: Floats  # (frames, 4) the fields of `Misfit`; NaN where there is no surface
    guide: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def bone_error(self) -> float:
        """`Rig.error` of the worst segment; 0 without bones."""
        return max(each.rig.error(each.vertices) if each.rig else 0.0 for each in self.segments)

    def segment_on(self, frame: int) -> Segment | None:
        return next((segment for segment in self.segments if frame in segment.frames), None)
