"""A liquid's displacement from one frame to the next, throughout its volume."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Arrays, Floats, Ints, cross, dot, tangent_frames, unit
from kvf_engine.band.lattice import Lattice
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.filling import Filling
from kvf_engine.motion.strain.field import BandField

_RIVALS = 12  # tracers that are tried for a point: more than a drop has, and fewer than two have


@dataclass(frozen=True, eq=False)
class Flow:
    """A piecewise linear field on a `Filling`, with tracers that tell which body a point is in."""

    cells: Ints  # (3,) of the lattice
    cell_size: Floats  # ()
    shifts: Floats  # (bodies, 3)
    keys: Ints  # (m,) of the tetrahedra
    simplices: Ints  # (m, 4)
    displacements: Floats  # (n, 3) of the nodes, in the scene's units
    tracers: Floats  # (k, 3) on the first frame, at the surface and under it
    labels: Ints  # (k,) each tracer's body
    normals: Floats  # (s, 3) of the first tracers, which are those at the surface

    @classmethod
    def of(cls, filling: Filling, surface: Bodies, in_cells: Floats) -> "Flow":
        deep = filling.masses > 0.3
        below = filling.in_scene(filling.anchors[deep], filling.labels[deep])
        return cls(
            np.array(filling.lattice.cells),
            np.array(filling.cell_size),
            filling.shifts,
            filling.keys,
            filling.elements.simplices.astype(np.int32),
            in_cells * filling.cell_size,
            np.vstack([surface.points, below]),
            np.concatenate([surface.labels, filling.labels[deep]]),
            surface.normals,
        )

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Flow":
        return cls(*(arrays[field.name] for field in fields(cls)))

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """(n, 3) points on the first surface and their normals, carried to the second."""
        placed, cells = self._located(points, self._bodies_at(points, normals))
        moves = self._field.in_cells(placed, cells)
        first, second = (
            tangent + (self._field.in_cells(placed + tangent, cells) - moves) / self.cell_size
            for tangent in tangent_frames(normals).transpose(1, 0, 2)
        )
        return points + moves, unit(cross(first, second))

    def arriving(self, points: Floats, anchors: Floats) -> Floats:
        """(n, 3) the displacements that end at points of the second frame.

        Each point goes with the body that arrives nearest to its anchor.
        """
        nearest = self._ends.query(anchors, eps=0.3)[1]
        return self._at(points - self._moves[nearest], self.labels[nearest])

    def _bodies_at(self, points: Floats, normals: Floats) -> Ints:
        """(n,) by the tracers' tangent planes, since two bodies may be closer than two tracers."""
        if len(self.shifts) == 1:
            return np.zeros(len(points), dtype=np.int64)
        distances, near = self._starts.query(points, _RIVALS)
        heights = np.abs(dot(points[:, None] - self.tracers[near], self.normals[near]))
        turns = 1 - dot(normals[:, None], self.normals[near])
        costs = heights + 0.1 * (distances + self.cell_size * turns)
        return self.labels[near[np.arange(len(points)), costs.argmin(axis=1)]]

    def _at(self, points: Floats, labels: Ints) -> Floats:
        placed, cells = self._located(points, labels)
        # A linear piece says little far from its tetrahedron, as where an inlet adds liquid.
        centres = self._field.lattice.centres(self.keys[cells])
        return self._field.in_cells(np.clip(placed, centres - 1, centres + 1), cells)

    def _located(self, points: Floats, labels: Ints) -> tuple[Floats, Ints]:
        placed = points / self.cell_size + self.shifts[labels]
        return placed, self._field.nearest_cells(placed)[0]

    @cached_property
    def _field(self) -> BandField:
        lattice = Lattice(np.zeros(3), 1.0, tuple(self.cells.tolist()))
        return BandField(lattice, self.keys, self.simplices, self.displacements, 0.0)

    @cached_property
    def _moves(self) -> Floats:
        return self._at(self.tracers, self.labels)

    @cached_property
    def _starts(self) -> KDTree:
        return KDTree(self.tracers[: len(self.normals)], balanced_tree=False, compact_nodes=False)

    @cached_property
    def _ends(self) -> KDTree:
        return KDTree(self.tracers + self._moves, balanced_tree=False, compact_nodes=False)
