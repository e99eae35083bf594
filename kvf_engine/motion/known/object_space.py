"""Track the shape as its object sees it, so that what it cannot show moves with the object."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import transformed
from kvf_engine.motion.step import Step
from kvf_engine.shot.frames import FrameShot
from kvf_engine.surface.frames import Frame, FrameSequence


def rigid_parts(matrices: Floats) -> Floats:
    """(frames, 4, 4) without scale or shear, which the shape shows, by the polar decomposition."""
    left, _, right = np.linalg.svd(matrices[:, :3, :3])
    rigid = matrices.copy()
    rigid[:, :3, :3] = left @ right * np.sign(np.linalg.det(left @ right))[:, None, None]
    return rigid


def in_object(shot: FrameShot, rigid: Floats) -> FrameShot:
    """The shot as it is seen from an object with these (frames, 4, 4) matrices."""
    matrices = zip(shot.sequence.readers, np.linalg.inv(rigid), strict=True)
    readers = [partial(_read, read, matrix) for read, matrix in matrices]
    return FrameShot(FrameSequence(readers), shot.times, replace(shot.options, bounds=None))


def in_world(steps: Iterator[Step], shot: FrameShot, rigid: Floats) -> Iterator[Step]:
    """The shot's steps, from those of `in_object`."""
    for frame, step in enumerate(steps, start=1):
        poses, (start, end) = None, rigid[frame - 1 : frame + 1]
        if step.poses:
            before, after = step.poses
            poses = before and _Moved(before, start), after and _Moved(after, end)
        t = float(shot.times[frame])
        yield replace(
            step,
            move=_WithObject(replace(step, instants=[]), t, np.linalg.inv(start), end),
            instants=[replace(step.instants[-1], snapshot=shot.snapshot(frame))],
            poses=poses,
        )


def _read(read: Callable[[], Frame], matrix: Floats) -> Frame:
    frame = read()
    return Frame(transformed(frame.vertices, matrix), frame.faces)


@dataclass(frozen=True, eq=False)
class _WithObject:
    """A move into the object, by a step there up to the time `t`, and out again."""

    step: Step
    t: float
    into: Floats  # (4, 4) rigid
    out: Floats

    def __call__(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        start = transformed(points, self.into), normals @ self.into[:3, :3].T
        moved, turned = self.step.path_from(*start)(self.t)
        return transformed(moved, self.out), turned @ self.out[:3, :3].T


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
