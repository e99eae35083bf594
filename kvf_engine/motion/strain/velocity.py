"""One solve for the velocity at one time: the unit of work that may run anywhere."""

from dataclasses import dataclass, replace

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.motion.springs import Springs
from kvf_engine.motion.strain.eliminated import eliminated_field
from kvf_engine.motion.strain.field import BandField
from kvf_engine.motion.strain.normal import normal_energy, normal_velocity
from kvf_engine.surface.level_set import LevelSet

_SECONDS_A_NODE = {"normal": 3e-6, "eliminated": 1e-5, "saddle": 1.5e-4}


@dataclass(frozen=True, eq=False)
class VelocityJob:
    level_set: LevelSet
    t: float
    probes: Floats  # (n, d) on the surface, some on each part
    lattice: Lattice
    width: float
    method: str
    degree: int
    springs: Springs | None = None  # of velocities, for the eliminated method

    @property
    def cost(self) -> float:
        """Roughly, in seconds."""
        if len(self.probes) < 2:
            return 0.0
        dimension = self.lattice.dimension
        radius = np.sqrt(self.probes.var(axis=0).sum()) / self.lattice.cell_size
        nodes = 20 * radius ** (dimension - 1)
        return float(nodes * _SECONDS_A_NODE[self.method] * self.degree**4)

    def __call__(self) -> Arrays:
        band = narrow_band(self.level_set, self.t, self.lattice, self.width, self.probes)
        if self.method == "saddle":
            from kvf_engine.motion.strain.saddle import saddle_field  # slow to import

            field = saddle_field(self.level_set, self.t, band, self.degree)
        elif self.method == "normal":
            energy = normal_energy(self.level_set, self.t, band)
            field = replace(BandField.empty(self.lattice), energy=energy)
        else:
            field = eliminated_field(self.level_set, self.t, band, self.width, self.springs)
        return field.to_arrays()


@dataclass(frozen=True, eq=False)
class Velocity:
    """A solved velocity. Beyond its band, as on a speck that no node is near, the normal one."""

    level_set: LevelSet
    t: float
    field: BandField

    @classmethod
    def of(cls, job: VelocityJob, arrays: Arrays) -> "Velocity":
        return cls(job.level_set, job.t, BandField.from_arrays(job.lattice, arrays))

    def __call__(self, points: Floats) -> Floats:
        velocity = self.field(points)
        beyond = np.isnan(velocity[:, 0])
        if beyond.any():
            velocity[beyond] = normal_velocity(self.level_set, points[beyond], self.t)
        return velocity
