"""Try a guide on a few frames before the shot is given to it.

One that is wrong throughout must be set aside whole, since shape alone does better over a shot than
one step at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, dot, unit
from kvf_engine.guide.carriers import Carrier, GuidePoints, blob_pose, marker_pose, mesh_pose
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.mesh.affine import transformed
from kvf_engine.motion.known.advice import ENTIRELY
from kvf_engine.motion.known.carried import is_close
from kvf_engine.shot.frames import FrameShot
from kvf_engine.shot.measures import gaps, misfit, noise, tolerance
from kvf_engine.shot.snapshot import Shot, Snapshot, some_frames
from kvf_engine.surface.voxels import VoxelFrame

_TRIAL_FRAMES = 7
# The most that a surface may lie off its guide, over the root of its area; on a ball, a third of
# the radius. With more, any object nearby would pass; with less, a thick Solidify would not.
_HIGHEST = 0.1
# The cosine between all steps of a mesh's vertices and all their velocities. With less, a wavy
# river would stand still; with more, a cloth that flaps would drift along its velocities.
_ALIGNED = 0.9


def trial_frames(shot: Shot) -> Iterator[tuple[int, Snapshot]]:
    """Frames that have a surface: the first, and then others from the middle outwards."""
    first, *others = some_frames(len(shot.times), _TRIAL_FRAMES)
    for frame in [first, *sorted(others, key=lambda frame: abs(2 * frame - len(shot.times)))]:
        if not (snapshot := shot.snapshot(frame)).is_empty and len(snapshot.samples[0]):
            yield frame, snapshot


def standoff_of(carrier: Carrier, shot: Shot) -> float | None:
    """How far the surface lies off the carrier, over the root of its area. None if it is wrong.

    With nothing to judge by it passes, since every step is checked anyway.
    """
    posed = ((k, pose, snapshot) for k, snapshot in trial_frames(shot) if (pose := carrier.pose(k)))
    standoff = 0.0
    for _, first, start in posed:
        standoff = float(np.median(first.nearest(*start.samples)[1])) / start.area**0.5
        if standoff < _HIGHEST:
            break
    if standoff >= _HIGHEST:
        return None
    lead = 0
    for frame, pose, snapshot in posed:
        offsets = pose.nearest(*snapshot.samples)[1]
        fits = is_close(offsets, standoff, snapshot) and _continues(carrier.pose(frame - 1), pose)
        if fits and np.median(offsets) > tolerance(snapshot):
            # Any object lies off the surface by some distance. The right one keeps its distance.
            moved = first.carry(pose.continuing(first), *start.samples)[0]
            fits = np.median(gaps(moved, snapshot)) < tolerance(snapshot) + np.median(offsets) / 2
        lead += 1 if fits else -1
        if lead == 1:
            break
    return standoff if lead >= 0 else None


def _continues(before: Any, after: Any) -> bool:
    """Whether two poses have the same numbering, as far as they can tell."""
    return before is None or after is None or after.continuing(before).era == before.era


def own_carrier(shot: FrameShot) -> Carrier | None:
    """The frames themselves, if they keep their vertices whenever they move, or nearly always."""
    pose = partial(_own_pose, shot)

    def lasts(first: int, second: int) -> bool | None:
        """None if the mesh does not move between the frames."""
        before, after = (shot.snapshot(frame).frame for frame in (first, second))
        if len(before.faces) == 0 or len(after.faces) == 0:
            return None
        if isinstance(before, VoxelFrame) or before.vertices.shape != after.vertices.shape:
            return False
        resting = before.vertices
        if np.abs(resting - after.vertices).max() <= 1e-5 * np.ptp(resting, axis=0).max():
            return None
        return _continues(pose(first), pose(second))

    votes, frames = [], some_frames(len(shot.times) - 1, _TRIAL_FRAMES)
    for frame, ahead in zip(frames, [*frames[1:], frames[-1]], strict=True):
        vote = lasts(frame, frame + 1)
        votes.append(lasts(frame, ahead) if vote is None else vote)
        if votes.count(False) > 1:
            return None
    is_own = votes.count(True) > votes.count(False)
    return Carrier("the mesh's own vertices", pose, exact=True) if is_own else None


def _own_pose(shot: FrameShot, frame: int) -> MeshPose | None:
    mesh = shot.snapshot(frame).frame
    return mesh_pose(mesh.vertices, mesh.faces)


def vertices_follow(shot: FrameShot, transform: Floats | None, steps: list[int]) -> bool:
    """Whether on these steps the vertices go where their velocities point, unlike a river's."""
    cosines = []
    for step in steps:
        before, after = (shot.snapshot(frame).frame for frame in (step, step + 1))
        if before.velocities is None or after.velocities is None or len(before.faces) == 0:
            continue
        if before.vertices.shape != after.vertices.shape:
            return False
        resting = before.vertices
        if transform is not None:
            resting = transformed(resting, transform[step + 1] @ np.linalg.pinv(transform[step]))
        velocities = np.nan_to_num(before.velocities + after.velocities)
        cosines.append(abs(dot(unit((after.vertices - resting).ravel()), unit(velocities.ravel()))))
    return not cosines or bool(np.median(cosines) > _ALIGNED)


def point_carrier(name: str, read: Sequence[Callable[[], GuidePoints]], shot: Shot) -> Carrier:
    """Points on the surface are markers. Others are the centres of blobs, whose size it shows."""
    for frame, snapshot in trial_frames(shot):
        if (pose := blob_pose(read, 1.0, frame)) is None:
            continue
        on_surface = np.median(gaps(pose.centres[:: len(pose.centres) // 500 + 1], snapshot))
        if read[frame]().axes is None and on_surface < tolerance(snapshot) / 2:
            return Carrier(name, partial(marker_pose, read))
        return Carrier(
            name, partial(blob_pose, read, float(np.median(pose.owners(snapshot.samples[0])[1])))
        )
    return Carrier(name, partial(blob_pose, read, 1.0))


def rigid_reference(transform: Floats, shot: Shot) -> tuple[int, Snapshot] | None:
    """A frame that the transform carries onto all the others, if there is one."""
    solid = (each for each in trial_frames(shot) if np.linalg.det(transform[each[0]]))
    seen = sorted(solid, key=lambda each: -each[1].area)
    for frame, snapshot in seen[1:]:
        reference, largest = seen[0]
        shift = transform[frame] @ np.linalg.inv(transform[reference])
        for start, end, matrix in (
            (largest, snapshot, shift),
            (snapshot, largest, np.linalg.inv(shift)),
        ):
            distances = gaps(transformed(start.samples[0], matrix), end)
            if np.mean(distances < 3 * noise(end) + 3 * noise(start)) < ENTIRELY:
                return None
    return seen[0] if len(seen) > 1 else None


def helps(rigid: Floats, shot: Shot) -> bool:
    """Whether the surface changes no more within the moving object than it does in the world."""
    within = without = 0.0
    for frame, after in trial_frames(shot):
        if frame and not (before := shot.snapshot(frame - 1)).is_empty:
            points, shift = before.samples[0], rigid[frame] @ np.linalg.inv(rigid[frame - 1])
            within += misfit(transformed(points, shift), after)
            without += 1.25 * misfit(points, after) + noise(after)
    return within <= without
