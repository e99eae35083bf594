"""A surface's own velocities as its guide. They are believed unless the shape contradicts them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.guide.guide import Guide
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.guide.pose import Carry
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.motion.known.advice import Advice
from kvf_engine.motion.known.leap import Leap, SurfaceVelocities
from kvf_engine.motion.known.leap_job import LeapJob
from kvf_engine.motion.known.units import Trial, Unit, find_unit
from kvf_engine.shot.frames import FrameShot, FrameSnapshot
from kvf_engine.shot.measures import noise
from kvf_engine.shot.snapshot import spread_frames
from kvf_engine.solving import Pool

NAME = "the surface's velocity"
_TRIALS, _SAMPLES = 5, 600
_BARE_FRAMES = 7  # without velocities, after which a shot is taken to have none


class _End(NamedTuple):
    """Of a step."""

    snapshot: FrameSnapshot
    velocities: SurfaceVelocities | None


def moving_steps(shot: FrameShot) -> list[int] | None:
    """A few from all over the shot, whose velocities are not all zero. None if it has none."""
    steps, bare, has_any = [], 0, False
    for step in spread_frames(len(shot.times) - 1):
        frame = shot.snapshot(step + 1).frame
        if frame.velocities is not None and len(frame.faces):
            has_any = True
            steps += [step] * bool(frame.velocities.any())
        bare += frame.velocities is None and len(frame.faces) > 0
        if len(steps) > _TRIALS or (bare == _BARE_FRAMES and not has_any):
            break
    return steps if has_any else None


@dataclass(frozen=True, eq=False)
class Velocities:
    """Those of a shot's frames. They are relative to the object that `matrices` place."""

    shot: FrameShot
    guide: Guide
    matrices: Floats | None  # (frames, 4, 4)
    trial_steps: list[int]
    ignores_scale: bool = False  # they turn with the object, but are in the world's lengths

    @cached_property
    def unit(self) -> Unit:
        return find_unit(self.shot, self.guide, lambda: self._trials)

    def fitted(self) -> "Velocities":
        """Mantaflow's Speed Vectors do not scale with their object, in an Alembic file either."""
        if self.matrices is None or self.unit.unexplained == 0:
            return self
        scales = np.linalg.svd(self.matrices[:, :3, :3], compute_uv=False)
        if np.allclose(scales[:, 0], scales[:, 2], rtol=0.02):
            return self
        rival = replace(self, ignores_scale=True)
        return rival if 0 < rival.unit.unexplained < self.unit.unexplained else self

    def are_wrong(self) -> bool:
        """Whether the shape contradicts them all over, on each of the trial steps."""
        for before, after in self._trial_ends():
            jobs = self._jobs((before, after))
            if self._advice(before, after, [job() for job in jobs]).move:
                return False
        return True

    def advice(self, pool: Pool, first: int) -> Iterator[Advice]:
        steps = pairwise(map(self._end, self.shot.snapshots(first)))
        return (self._advice(*ends, results) for ends, results in pool.solved(steps, self._jobs))

    def _jobs(self, ends: tuple[_End, _End]) -> list[LeapJob]:
        if (leap := self._leap(*ends)) is None:
            return []
        before, after = (end.snapshot for end in ends)
        return [
            LeapJob(leap, float(self.unit.scales[before.index]), before.cell_size, noise(after))
        ]

    def _advice(self, before: _End, after: _End, results: list[Arrays]) -> Advice:
        blank = Advice(before.snapshot, after.snapshot)
        if blank.before.is_empty or blank.after.is_empty:
            return blank
        if not (before.velocities and after.velocities):
            return blank.refused(NAME, "is missing or not finite")
        [arrays] = results
        trusted = ~arrays["contradicted"] | (self.guide.use == "velocities")
        is_zero = not (before.velocities.velocities.any() or after.velocities.velocities.any())
        if is_zero and not trusted.all():
            return blank.refused(NAME, "is all zero")
        start, end = (MeshPose(Facets(arrays[n], arrays["faces"])) for n in ("vertices", "ends"))
        return blank.flowing(NAME, Carry(start, end), arrays["samples"], trusted)

    @cached_property
    def _trials(self) -> list[Trial]:
        def trials() -> Iterator[Trial]:
            for before, after in self._trial_ends():
                if leap := self._leap(before, after):
                    samples = sample(leap.before.facets, _SAMPLES)
                    columns = samples.points, samples.normals, leap.before.on(samples)
                    yield Trial(before.snapshot.index, leap, *columns, noise(after.snapshot))

        return list(islice(trials(), _TRIALS))

    def _trial_ends(self) -> Iterator[tuple[_End, _End]]:
        for step in self.trial_steps:
            yield self._end(self.shot.snapshot(step)), self._end(self.shot.snapshot(step + 1))

    def _leap(self, before: _End, after: _End) -> Leap | None:
        step, shift = before.snapshot.index, np.eye(4)
        if self.matrices is not None and np.linalg.det(self.matrices[step]):
            shift = self.matrices[step + 1] @ np.linalg.inv(self.matrices[step])
        if before.velocities and after.velocities:
            return Leap(before.velocities, after.velocities, shift)
        return None

    def _end(self, snapshot: FrameSnapshot) -> _End:
        frame = snapshot.frame
        if self.ignores_scale and self.matrices is not None and frame.velocities is not None:
            linear = self.matrices[snapshot.index, :3, :3]
            unscale = rotation_parts(linear[None])[0] @ np.linalg.pinv(linear)
            frame = replace(frame, velocities=frame.velocities @ unscale.T)
        return _End(snapshot, SurfaceVelocities.of(frame))
