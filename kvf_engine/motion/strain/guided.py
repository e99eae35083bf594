"""A level set with a guide that is known at all times too: a velocity field, or pins."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, dot, norm
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.guide.velocities import Field, substeps
from kvf_engine.motion.known.advice import ENTIRELY, PARTLY, doubts_about
from kvf_engine.motion.known.given_field import NAME
from kvf_engine.motion.known.pins import Pins, pin_springs, with_pins
from kvf_engine.motion.springs import Springs
from kvf_engine.motion.strain.field import BandField
from kvf_engine.motion.strain.stiffness import Elements
from kvf_engine.motion.strain.velocity import Velocity, VelocityJob
from kvf_engine.shot.level_sets import LevelSetShot, LevelSetSnapshot
from kvf_engine.surface.animation import Curves
from kvf_engine.surface.projection import local_motion

# How far the guide's speed along the normal may be from the surface's, as a share of the surface's
# typical one, and of the guide's. With more, a guide of half the right speed would pass.
_MISS, _OWN_MISS = 0.15, 0.01


@dataclass(frozen=True, eq=False)
class GuidedVelocity(Velocity):
    """The guide along the surface, and the surface's own speed across it."""

    guide: Field

    def __call__(self, points: Floats) -> Floats:
        _, normals, speeds, _ = local_motion(self.level_set, points, self.t)
        velocity = np.nan_to_num(self.guide(points, self.t))
        return velocity + np.nan_to_num((speeds - dot(velocity, normals))[:, None] * normals)


class Plan(NamedTuple):
    job: VelocityJob
    is_solved: bool = True  # or else the field explains all the surface
    doubts: tuple[str, ...] = ()


class Guiding:
    """Gives each solve its springs. It may have neither a field nor pins."""

    def __init__(self, shot: LevelSetShot, field: Field | None, pins: Floats | None) -> None:
        self._shot, self._field = shot, field
        self._pins = None if pins is None else Pins(pins.shape[1])
        if pins is not None:
            # A pin that is ever not finite has no curve, and stays so throughout.
            self._lost = ~np.isfinite(pins).all(axis=(0, 2))
            order = np.argsort(shot.times)
            samples = np.nan_to_num(pins[order]).reshape(len(pins), -1)
            self._curves = Curves.through(shot.times[order], samples)

    def times(self) -> Floats:
        """The frames', with more between them: a hidden spin needs short steps too."""
        shot, field = self._shot, self._field
        if field is None:
            return shot.times
        pieces = []
        for before, after in itertools.pairwise(shot.snapshots()):
            count = substeps(field, np.vstack([before.probes, after.probes]), before.t, after.t)
            pieces.append(np.linspace(before.t, after.t, count, endpoint=False))
        return np.concatenate([*pieces, shot.times[-1:]])

    def plan(self, job: VelocityJob) -> Plan:
        shot = self._shot
        snapshot = LevelSetSnapshot(shot, job.t, job.probes)
        springs, explained, doubts = None, 0.0, tuple[str, ...]()
        if self._field and len(points := snapshot.samples[0]):
            _, normals, speeds, _ = local_motion(shot.level_set, points, job.t)
            velocity = self._field(points, job.t)
            slack = _MISS * np.sqrt(np.nanmean(speeds**2)) + _OWN_MISS * norm(velocity)
            trusted = np.abs(dot(velocity, normals) - speeds) <= slack
            explained = float(trusted.mean())
            doubts = doubts_about(NAME, explained)
            if explained >= PARTLY:
                springs = Springs(points, velocity, trusted * snapshot.area / len(points)).usable()
        if self._pins and not snapshot.is_empty:
            pins, rates = (each.reshape(len(self._lost), -1) for each in self._curves.at(job.t))
            pins[self._lost] = np.nan
            pinned, lost = pin_springs(self._pins.feet(pins, snapshot), rates, shot.cell_size)
            doubts += lost
            if len(pinned.points):
                springs, explained = with_pins(springs, pinned, shot.cell_size), 0.0
        return Plan(replace(job, springs=springs), explained < ENTIRELY, doubts)

    def velocity(self, job: VelocityJob) -> Velocity:
        """In place of a job that is not solved."""
        assert self._field is not None
        velocity = GuidedVelocity(job.level_set, job.t, BandField.empty(job.lattice), self._field)
        band = narrow_band(job.level_set, job.t, job.lattice, job.width, job.probes)
        energy = Elements.of(band).energy(velocity(band.positions)) if len(band.keys) else 0.0
        return replace(velocity, field=replace(velocity.field, energy=energy))
