"""Track the shape as its object sees it, so that what it cannot show moves with the object."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import transformed
from kvf_engine.surface.frames import Frame, FrameSequence
from kvf_engine.tracker.frame_shot import FrameShot
from kvf_engine.tracker.shot import Path, TimeStep


def rigid_parts(matrices: Floats) -> Floats:
    """(frames, 4, 4) without scale or shear, which the shape shows, by the polar decomposition."""
    left, _, right = np.linalg.svd(matrices[:, :3, :3])
    rigid = matrices.copy()
    rigid[:, :3, :3] = left @ right * np.sign(np.linalg.det(left @ right))[:, None, None]
    return rigid


def object_steps(shot: FrameShot, rigid: Floats) -> Generator[TimeStep, None, None]:
    inverse = np.linalg.inv(rigid)
    readers = [
        partial(_read, read, m) for read, m in zip(shot.sequence.readers, inverse, strict=True)
    ]
    local = FrameShot(FrameSequence(readers), shot.times, replace(shot.options, bounds=None))
    with closing(local.steps()) as steps:
        for frame, step in enumerate(steps, start=1):
            poses = None
            if step.poses:
                before, after = step.poses
                poses = (
                    before and _Moved(before, rigid[frame - 1]),
                    after and _Moved(after, rigid[frame]),
                )
            yield replace(
                step,
                path_from=partial(_path, step, inverse[frame - 1], rigid[frame]),
                instants=[replace(step.instants[-1], snapshot=shot.snapshot(frame))],
                poses=poses,
            )


def _read(read: Callable[[], Frame], matrix: Floats) -> Frame:
    frame = read()
    return Frame(transformed(frame.vertices, matrix), frame.faces)


def _path(step: TimeStep, into: Floats, out: Floats, points: Floats, normals: Floats) -> Path:
    path = step.path_from(transformed(points, into), normals @ into[:3, :3].T)
    moved, turned = path(step.instants[-1].snapshot.t)
    return lambda t: (transformed(moved, out), turned @ out[:3, :3].T)


@dataclass(frozen=True, eq=False)
class _Moved(Pose):
    local: Pose
    matrix: Floats  # (4, 4) rigid

    @property
    def ids(self) -> Ints:
        return self.local.ids

    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        origins, axes = self.local.maps(indices)
        return transformed(origins, self.matrix), self.matrix[:3, :3] @ axes

    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        return self.local.nearest(self._inside(points), normals @ self.matrix[:3, :3])

    def covered(self, indices: Ints, points: Floats, landings: Floats, tolerance: float) -> Bools:
        return self.local.covered(indices, self._inside(points), self._inside(landings), tolerance)

    def _inside(self, points: Floats) -> Floats:
        return (points - self.matrix[:3, 3]) @ self.matrix[:3, :3]
