"""A surface's own velocities as its guide. They are believed unless the shape contradicts them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import islice

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.guide.guide import Guide
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.motion.known.job import LeapJob
from kvf_engine.motion.known.leap import Leap, SurfaceVelocities
from kvf_engine.tracker.frame_shot import FrameShot
from kvf_engine.tracker.guided.advice import Advice, flow_advice, noise, refused
from kvf_engine.tracker.guided.units import Trial, Unit, find_unit
from kvf_engine.tracker.shot import Snapshot, spread_frames

NAME = "the surface's velocity"
_TRIALS, _SAMPLES = 5, 600
_GLANCES = 7  # frames without velocities, after which a shot is taken to have none


@dataclass(frozen=True, eq=False)
class Velocities:
    """Those of a shot's frames. They are relative to the object that `matrices` place."""

    shot: FrameShot
    guide: Guide
    matrices: Floats | None  # (frames, 4, 4)
    ignores_scale: bool = False  # they turn with the object, but are in the world's lengths

    @cached_property
    def moving_steps(self) -> list[int] | None:
        """A few from all over the shot, whose velocities are not all zero. None if it has none."""
        steps, without, has_any = [], 0, False
        for step in spread_frames(len(self.shot.times) - 1):
            frame = self.shot.snapshot(step + 1).frame
            if frame.velocities is not None and len(frame.faces):
                has_any = True
                steps += [step] * bool(frame.velocities.any())
            without += frame.velocities is None and len(frame.faces) > 0
            if len(steps) == 2 * _TRIALS or (without == _GLANCES and not has_any):
                break
        return steps if has_any else None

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
        """Whether the shape contradicts them all over, on each step that was tried."""
        if self.guide.use == "velocities":
            return False
        steps = (step for step in self.moving_steps or () if self._leap(step))
        shot = self.shot
        return not any(self(k + 1, shot.snapshot(k), shot.snapshot(k + 1)).move for k in steps)

    def __call__(self, frame: int, before: Snapshot, after: Snapshot) -> Advice:
        if before.is_empty or after.is_empty:
            return Advice()
        if (leap := self._leap(frame - 1)) is None:
            return refused(NAME, "is missing or not finite")
        scale = float(self.unit.scales[frame - 1])
        arrays = LeapJob(leap, scale, before.cell_size, noise(after))()
        start, end = (MeshPose(Facets(arrays[n], arrays["faces"])) for n in ("vertices", "ends"))
        trusted = ~arrays["contradicted"] | (self.guide.use == "velocities")
        if not trusted.all() and not (leap.before.velocities.any() or leap.after.velocities.any()):
            return refused(NAME, "is all zero")
        return flow_advice(NAME, partial(start.carry, end), before, arrays["samples"], trusted)

    @cached_property
    def _trials(self) -> list[Trial]:
        def trials() -> Iterator[Trial]:
            for step in self.moving_steps or ():
                if leap := self._leap(step):
                    samples = sample(leap.before.facets, _SAMPLES)
                    velocities, after = leap.before.on(samples), self.shot.snapshot(step + 1)
                    yield Trial(step, leap, *samples[:2], velocities, noise(after))

        return list(islice(trials(), _TRIALS))

    def _leap(self, step: int) -> Leap | None:
        before, after, shift = self._recent(step), self._recent(step + 1), np.eye(4)
        if self.matrices is not None and np.linalg.det(self.matrices[step]):
            shift = self.matrices[step + 1] @ np.linalg.inv(self.matrices[step])
        return Leap(before, after, shift) if before and after else None

    @cached_property
    def _recent(self) -> Callable[[int], SurfaceVelocities | None]:
        return lru_cache(maxsize=2)(self._on_frame)

    def _on_frame(self, index: int) -> SurfaceVelocities | None:
        frame = self.shot.snapshot(index).frame
        if self.ignores_scale and self.matrices is not None and frame.velocities is not None:
            linear = self.matrices[index, :3, :3]
            unscale = rotation_parts(linear[None])[0] @ np.linalg.pinv(linear)
            frame = replace(frame, velocities=frame.velocities @ unscale.T)
        return SurfaceVelocities.of(frame)
