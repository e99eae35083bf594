"""From shape alone: a surface that is a union of balls tells where each of them goes.

Meshed particles are such a surface. Least strain cannot know that a ball which sinks into its
neighbours comes out again, but a ball that is followed by itself does.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist

from kvf_engine.arrays import Bools, Floats, norm
from kvf_engine.guide.blob_pose import BlobPose
from kvf_engine.guide.carriers import Carrier
from kvf_engine.mesh.spheres import Spheres, find_spheres
from kvf_engine.motion.known.trials import trial_frames
from kvf_engine.shot.snapshot import Shot, some_frames

_ROUND = 0.93  # of the surface: less takes necks for creases; more fails on a coarse mesh
_FURTHEST = 1.0  # radii from where a ball was expected: more takes a newcomer for a lost ball
_LEAP = 8.0  # the same for a ball in the open: less loses a fast droplet; more lets it swap
_UNLIKE = 0.25  # the logarithm of a change of radius that counts as much
_PATIENCE = 12  # frames out of sight: fewer forget a ball that dives; more guess its place badly
_SLIDES = 0.3  # radii by which neighbours' distances change: with less, they may be one solid


@dataclass
class _Ball:
    first: int  # frame
    path: list[Floats]  # its centre and radius on each frame from then on, up to its last sighting
    is_clear: bool  # of all others, at that sighting

    def expected(self, frame: int) -> Floats:
        """At its last velocity, and with the number of frames since it was seen."""
        last, since = self.path[-1], frame - self.first - len(self.path) + 1
        step = last[:3] - self.path[-2][:3] if len(self.path) > 1 else 0
        return np.array([*(last[:3] + since * step), last[3], since])


def ball_carrier(shot: Shot) -> Carrier | None:
    """None unless the surface is all balls, which overlap and slide through each other."""
    overlap = False
    for _, snapshot in trial_frames(shot):
        centres, radii, share = find_spheres(snapshot.facets)
        if share < _ROUND:
            return None
        apart = norm(centres - centres[:, None])
        overlap |= bool(((apart < radii + radii[:, None]) & (apart > radii / 2)).any())
    if not overlap:
        return None
    balls: list[_Ball] = []
    for frame, snapshot in enumerate(shot.snapshots()):
        _follow(balls, find_spheres(snapshot.facets), frame)
    poses = [_pose(balls, frame) for frame in range(len(shot.times))]
    if not _slide([pose for pose in poses if pose]):
        return None
    return Carrier("the balls that the shape shows", partial(_among, poses), is_numbered=True)


def _among(poses: list[BlobPose | None], frame: int) -> BlobPose | None:
    return poses[frame]


def _follow(balls: list[_Ball], seen: Spheres, frame: int) -> None:
    """By the Hungarian method. While a ball was out of sight, it is taken to have gone straight."""
    recent = [ball for ball in balls if ball.first + len(ball.path) + _PATIENCE >= frame]
    expected = np.array([ball.expected(frame) for ball in recent]).reshape(-1, 5)
    sizes, since = expected[:, 3:].T[:, :, None]
    travel = norm(seen.centres - expected[:, None, :3]) / sizes
    unlike = (np.log(seen.radii / sizes) / _UNLIKE) ** 2
    costs = (travel / _FURTHEST) ** 2 / since + unlike + 0.02 * (since - 1)
    # A ball in the open has nothing to dive into or to come out of. Any close match goes first.
    was_clear, is_clear = np.array([ball.is_clear for ball in recent], bool), _clear(seen)
    may_leap = was_clear[:, None] & is_clear & (since == 1)
    costs = np.minimum(costs, np.where(may_leap, 0.9 + 0.1 * ((travel / _LEAP) ** 2 + unlike), 1))
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    sightings, new = np.column_stack([seen.centres, seen.radii]), np.ones(len(seen.radii), bool)
    for row, column in zip(*linear_sum_assignment(np.minimum(costs, 1)), strict=True):
        if costs[row, column] < 1:
            ball, new[column] = recent[row], False
            ball.path += list(
                np.linspace(ball.path[-1], sightings[column], int(since[row, 0]) + 1)[1:]
            )
            ball.is_clear = is_clear[column]
    balls += [_Ball(frame, [sightings[k]], is_clear[k]) for k in np.flatnonzero(new)]


def _clear(spheres: Spheres) -> Bools:
    """(m,) those that overlap no other."""
    centres, radii, _ = spheres
    return (norm(centres - centres[:, None]) < radii + radii[:, None]).sum(axis=1) == 1


def _slide(poses: list[BlobPose]) -> bool:
    """Balls that keep their distances turn as one body, which least strain follows better."""
    changes = [np.empty(0)]
    sampled = [poses[frame] for frame in some_frames(len(poses), 5)]
    for one, other in itertools.permutations(sampled, 2):
        _, here, there = np.intersect1d(one.numbers, other.numbers, return_indices=True)
        now, then = (pdist(pose.centres[kept]) for pose, kept in ((one, here), (other, there)))
        first, second = (one.radii[here][ends] for ends in np.triu_indices(len(here), 1))
        changes.append((np.abs(then - now) / np.minimum(first, second))[now < first + second])
    return (
        bool(np.mean(np.concatenate(changes) > _SLIDES) > 0.5) if any(map(len, changes)) else False
    )


def _pose(balls: list[_Ball], frame: int) -> BlobPose | None:
    numbers = np.flatnonzero([0 <= frame - ball.first < len(ball.path) for ball in balls])
    if len(numbers) == 0:
        return None
    rows = np.array([balls[number].path[frame - balls[number].first] for number in numbers])
    return BlobPose(numbers, rows[:, :3], rows[:, 3, None, None] * np.eye(3), 0 * rows[:, :3])
