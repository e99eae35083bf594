"""A solved displacement from one frame to the next, ready to carry particles."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kvf_engine.arrays import Arrays, Floats, Ints
from kvf_engine.band.lattice import Lattice
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.sampling import Samples
from kvf_engine.motion.registration.cage import Cage, turned

_SIDE_LENGTH = 0.5  # cells: less confuses two sheets that touch; more picks a distant like one


@dataclass(frozen=True, eq=False)
class Displacement:
    """Lengths are in the cage's cells."""

    cage: Cage
    values: Floats  # (nodes, 3)
    # Samples of the surface say which copy of a cube a point belongs to.
    samples: Cloud
    copies: Ints

    @classmethod
    def marked(cls, cage: Cage, values: Floats, samples: Samples, copies: Ints, count: int) -> Self:
        """Keeps the first `count` samples, and a few more so that every side of a copy has one."""
        sides = 8 * copies + (samples.normals > 0) @ np.array([1, 2, 4])
        kept = np.union1d(np.arange(count), np.unique(sides, return_index=True)[1])
        return cls(cage, values, Cloud(*samples.picked(kept)[:2], _SIDE_LENGTH), copies[kept])

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Displacement":
        lattice = Lattice(
            arrays["origin"], float(arrays["cell_size"]), tuple(arrays["cells"].tolist())
        )
        points, normals = arrays["samples"].astype(float)
        samples = Cloud(points, normals, _SIDE_LENGTH)
        cage = Cage(lattice, arrays["cubes"], arrays["corners"])
        return cls(cage, arrays["values"], samples, arrays["copies"])

    def to_arrays(self) -> Arrays:
        lattice = self.cage.lattice
        return {
            "origin": lattice.origin,
            "cell_size": np.array(lattice.cell_size),
            "cells": np.array(lattice.cells),
            "cubes": self.cage.cubes,
            "corners": self.cage.corners.astype(np.int32),
            "values": self.values,
            "samples": np.array([self.samples.points, self.samples.normals], dtype=np.float32),
            "copies": self.copies.astype(np.int32),
        }

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """(n, 3) points on the first surface and their normals, carried to the second."""
        cage, lattice = self.cage, self.cage.lattice
        coordinates = lattice.coordinates(points)
        copies = self.copies_at(coordinates, normals)
        shift = cage.locate(coordinates, copies).interpolate(self.values)
        normals = turned(normals, cage.cofactors(self.values), copies)
        return points + lattice.cell_size * shift, normals

    def extended(self, copies: Ints, nearby: Floats) -> Floats:
        """(n, k, 3) the displacement of each copy's sheet, at k places near it, in scene units."""
        cage, lattice = self.cage, self.cage.lattice
        coordinates = lattice.coordinates(nearby.reshape(-1, 3))
        places = cage.locate(coordinates, copies.repeat(nearby.shape[1]))
        return lattice.cell_size * places.interpolate(self.values).reshape(nearby.shape)

    def copies_at(self, coordinates: Floats, normals: Floats) -> Ints:
        lattice, cubes = self.cage.lattice, self.cage.cubes
        keys = lattice.cubes_at(coordinates) @ lattice.strides
        copies = np.searchsorted(cubes, keys)
        unclear = np.flatnonzero(np.searchsorted(cubes, keys, side="right") != copies + 1)
        if len(unclear):
            nearest = self.samples.nearest_to(
                Cloud(coordinates[unclear], normals[unclear], _SIDE_LENGTH)
            )[1]
            copies[unclear] = self.copies[nearest]
        return copies
