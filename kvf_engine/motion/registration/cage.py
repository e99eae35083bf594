"""An embedding lattice with virtual nodes: a copy of each cube for each sheet that enters it.

Two legs in one cube must not be glued together, so a node is split wherever the surface around
it falls into separate pieces.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, linked_groups, ranked, unit
from kvf_engine.band.lattice import Lattice
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.stiffness import Elements, lattice_shapes


class Places(NamedTuple):
    cells: Ints  # (n,)
    nodes: Ints  # (n, d + 1)
    barycentric: Floats  # (n, d + 1)

    def interpolate(self, field: Floats) -> Floats:
        return np.einsum("na,nai->ni", self.barycentric, field.take(self.nodes, axis=0))


@dataclass(frozen=True, eq=False)
class Cage:
    lattice: Lattice
    cubes: Ints  # (c,) keys, ascending; a key repeats for each copy
    corners: Ints  # (c, 2^d) node numbers

    @classmethod
    def around(
        cls, facets: Facets, points: Floats, faces: Ints, lattice: Lattice
    ) -> tuple["Cage", Ints]:
        """The cage of `points` (lattice coordinates) on `faces`, and the copy that holds each.

        Every face needs a point, or the surface falls apart there.
        """
        keys, cube_of = ranked(lattice.cubes_at(points) @ lattice.strides)
        # A visit is a vertex of the mesh together with a cube that one of its faces enters.
        count = len(facets.vertices)
        visits, visit_of = ranked(cube_of[:, None] * count + facets.faces[faces])
        copy_of_visit = linked_groups(visit_of[:, :-1], visit_of[:, 1:], len(visits))
        cube_of_visit, vertex_of_visit = np.divmod(visits, count)
        cubes = np.empty(copy_of_visit.max() + 1, dtype=np.int64)
        cubes[copy_of_visit] = keys[cube_of_visit]
        # Two copies share a node if they both have it, and were visited by one vertex.
        offsets = lattice.cut.corners @ lattice.strides
        nodes = ranked(cubes[:, None] + offsets)[1]
        slots = np.arange(nodes.size).reshape(nodes.shape)[copy_of_visit].ravel()
        meetings = (nodes[copy_of_visit] * count + vertex_of_visit[:, None]).ravel()
        order = np.argsort(meetings)
        same = np.flatnonzero(np.diff(meetings[order]) == 0)
        corners = linked_groups(slots[order[same]], slots[order[same + 1]], nodes.size)
        return cls(lattice, cubes, corners.reshape(nodes.shape)), copy_of_visit[visit_of[:, 0]]

    @cached_property
    def keys(self) -> Ints:
        """(m,) of the simplices, copy after copy."""
        per_cube = self.lattice.cut.per_cube
        return (self.cubes[:, None] * per_cube + np.arange(per_cube)).ravel()

    @cached_property
    def elements(self) -> Elements:
        """In lattice coordinates."""
        lattice, cut = self.lattice, self.lattice.cut
        nodes = np.empty((self.corners.max() + 1, lattice.dimension))
        nodes[self.corners] = lattice.indices(self.cubes)[:, None] + cut.corners
        shapes = lattice.shapes(self.keys)
        copies = np.arange(len(shapes))[:, None] // cut.per_cube
        simplices = self.corners[copies, cut.vertices[shapes]].astype(np.int64)
        return Elements(
            nodes, simplices, lattice_shapes(lattice.dimension), shapes, lattice.cell_size
        )

    def locate(self, coordinates: Floats, copies: Ints) -> Places:
        """In the nearest simplex of each point's copy."""
        lattice, cut = self.lattice, self.lattice.cut
        low = lattice.indices(self.cubes).take(copies, axis=0)
        within = coordinates - low
        pieces = lattice.simplices_at(low + np.clip(within, 1e-6, 1 - 1e-6)) % cut.per_cube
        shapes = lattice.mirrorings(self.cubes)[copies] * cut.per_cube + pieces
        maps = cut.barycentric.take(shapes, axis=0)
        slots = copies[:, None] * len(cut.corners) + cut.vertices.take(shapes, axis=0)
        barycentric = np.einsum("naj,nj->na", maps[:, :, :-1], within) + maps[:, :, -1]
        return Places(copies * cut.per_cube + pieces, self.corners.take(slots), barycentric)

    def mean_jacobians(self, field: Floats) -> Floats:
        """(c, d, d) over each cube."""
        elements, dimension = self.elements, self.lattice.dimension
        weighted = elements.jacobians(field) * elements.volumes[:, None, None]
        return weighted.reshape(len(self.cubes), -1, dimension, dimension).sum(axis=1)

    def cofactors(self, displacement: Floats) -> Floats:
        """(c, 3, 3) det(F) F⁻ᵀ of each cube, which carries normals."""
        a, b, c = (np.eye(3) + self.mean_jacobians(displacement)).transpose(1, 0, 2)
        return np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)


def turned(normals: Floats, cofactors: Floats, copies: Ints) -> Floats:
    return unit(np.einsum("nij,nj->ni", cofactors.take(copies, axis=0), normals))
