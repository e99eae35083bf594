"""The particles' state, and what one leg of the motion does to it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kvf_engine.arrays import Bools, Floats, dot, norm
from kvf_engine.band.scan import inside
from kvf_engine.levelset.geometry import Projection
from kvf_engine.result.row import Row
from kvf_engine.tracker.material import Material
from kvf_engine.tracker.shot import Leg, Stop

# A particle retires if the surface is further from where the motion left it than this many
# cells plus half of its step, or faces the other way: its own piece of surface is gone.
_REACH_IN_CELLS = 1.0
_FACING = -0.3
_ARM_IN_CELLS = 0.05


@dataclass(frozen=True, eq=False)
class Particles:
    positions: Floats  # (n, d)
    normals: Floats  # (n, d)
    alive: Bools  # (n,)
    origins: Floats  # (n, d)
    material: Material | None
    surface_distance: float = 0.0

    @classmethod
    def born(cls, seeds: Floats, landing: Projection, bounds: Floats, attributes: bool) -> "Particles":
        """A seed that did not land within the bounds stays where it is, retired."""
        alive = landing.found & inside(landing.points, bounds)
        positions = np.where(alive[:, None], landing.points, seeds)
        normals = np.where(alive[:, None], landing.normals, np.eye(seeds.shape[1])[-1])
        material = Material.at_rest(normals) if attributes else None
        distance = float(landing.distance[alive].max(initial=0))
        return cls(positions, normals, alive, positions, material, distance)

    def joined(self, other: "Particles") -> "Particles":
        material = None
        if self.material and other.material:
            material = Material(
                np.concatenate([self.material.tangents, other.material.tangents]),
                np.concatenate([self.material.stretch, other.material.stretch]),
            )
        return Particles(
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.normals, other.normals]),
            np.concatenate([self.alive, other.alive]),
            np.concatenate([self.origins, other.origins]),
            material,
            max(self.surface_distance, other.surface_distance),
        )

    def row(self, t: float, energy: float, warnings: tuple[str, ...] = ()) -> Row:
        material = self.material
        return Row(
            t,
            self.positions,
            self.alive,
            self.origins,
            self.surface_distance,
            energy,
            material.quaternions(self.normals) if material else None,
            material.stretch if material else None,
            warnings,
        )

    def along(self, leg: Leg, bounds: Floats, project: bool) -> Iterator[tuple[Stop, "Particles"]]:
        """The particles at each stop of a leg."""
        living = slice(None) if self.alive.all() else np.flatnonzero(self.alive)
        start, normals = self.positions[living], self.normals[living]
        path = leg.path_from(start, normals)
        cell_size = leg.stops[-1].snapshot.cell_size
        arm = _ARM_IN_CELLS * cell_size or 1.0
        material, tips = None, []
        if self.material:
            material = Material(self.material.tangents[living], self.material.stretch[living])
            tangents = material.tangents.transpose(1, 0, 2)
            tips = [leg.path_from(start + arm * tangent, normals) for tangent in tangents]
        now = self
        for stop in leg.stops:
            moved, guess = path(stop.snapshot.t)
            landing = stop.snapshot.settle(moved, guess)
            correction = norm(landing.points - moved)
            lives = now.alive[living] & landing.found & (dot(landing.normals, guess) > _FACING)
            if project:
                lives &= correction < _REACH_IN_CELLS * cell_size + norm(moved - start) / 2
            positions = landing.points if project else moved
            lives &= inside(positions, bounds)
            distance = landing.distance if project else correction
            alive = np.zeros_like(self.alive)
            alive[living] = lives
            facing = _updated(now.normals, alive, landing.normals, lives)
            carried = now.material
            if material and carried:
                arms = np.stack([tip(stop.snapshot.t)[0] - moved for tip in tips], axis=1) / arm
                deformed = material.deformed(arms, facing[living])
                carried = Material(
                    _updated(carried.tangents, alive, deformed.tangents, lives),
                    _updated(carried.stretch, alive, deformed.stretch, lives),
                )
            now = replace(
                now,
                positions=_updated(now.positions, alive, positions, lives),
                normals=facing,
                alive=alive,
                material=carried,
                surface_distance=float(distance[lives].max(initial=0)),
            )
            yield stop, now


def _updated(old: Floats, alive: Bools, new: Floats, lives: Bools) -> Floats:
    """`old` with the rows that are `alive` taken from the rows of `new` marked in `lives`."""
    if alive.all():
        return new
    merged = old.copy()
    merged[alive] = new[lives]
    return merged
