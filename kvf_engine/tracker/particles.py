"""The state of all particles, living and retired, at one time."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.band.scan import inside
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.surface.projection import Projection
from kvf_engine.tracker.material import Material


@dataclass(frozen=True, eq=False)
class Particles:
    positions: Floats  # (n, d)
    normals: Floats  # (n, d)
    alive: Bools  # (n,)
    origins: Floats  # (n, d)
    material: Material | None
    surface_distance: float

    @classmethod
    def born(
        cls, seeds: Floats, landing: Projection, bounds: Floats, attributes: bool
    ) -> "Particles":
        """A seed that did not land within the bounds stays where it is, retired."""
        alive = landing.found & inside(landing.points, bounds)
        positions = np.where(alive[:, None], landing.points, seeds)
        normals = np.where(alive[:, None], landing.normals, np.eye(seeds.shape[1])[-1])
        material = Material.at_rest(normals) if attributes else None
        distance = float(landing.distance[alive].max(initial=0))
        return cls(positions, normals, alive, positions, material, distance)

    def picked(self, which: Ints | slice) -> "Particles":
        material = self.material and Material._make(field[which] for field in self.material)
        fields = self.positions[which], self.normals[which], self.alive[which], self.origins[which]
        return Particles(*fields, material, self.surface_distance)

    def joined(self, other: "Particles") -> "Particles":
        material = None
        if self.material and other.material:
            pairs = zip(self.material, other.material, strict=True)
            material = Material._make(map(np.concatenate, pairs))
        return Particles(
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.normals, other.normals]),
            np.concatenate([self.alive, other.alive]),
            np.concatenate([self.origins, other.origins]),
            material,
            max(self.surface_distance, other.surface_distance),
        )

    def updated(self, which: Ints | slice, moved: "Particles") -> "Particles":
        """With the picked particles as `moved` has them; those that retire stay as they were."""
        alive = np.zeros_like(self.alive)
        alive[which] = moved.alive
        if alive.all():
            return moved

        def merged(old: Floats, new: Floats) -> Floats:
            result = old.copy()
            result[alive] = new[moved.alive]
            return result

        material = None
        if self.material and moved.material:
            material = Material._make(map(merged, self.material, moved.material))
        positions = merged(self.positions, moved.positions)
        normals = merged(self.normals, moved.normals)
        return Particles(positions, normals, alive, self.origins, material, moved.surface_distance)

    def frame(
        self, t: float, energy: float, warnings: tuple[str, ...], inside_out: bool
    ) -> ParticleFrame:
        """`inside_out` says that the normals, which follow ∇φ, point inwards."""
        material = self.material
        return ParticleFrame(
            t,
            self.positions,
            self.alive,
            self.origins,
            self.surface_distance,
            energy,
            material.quaternions(-self.normals if inside_out else self.normals)
            if material
            else None,
            material.stretch if material else None,
            warnings,
        )
