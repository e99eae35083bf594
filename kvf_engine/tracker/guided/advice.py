"""What a guide says of one step, once it has been checked against the surface."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, dot, linked_groups, norm
from kvf_engine.guide.carriers import Carrier
from kvf_engine.guide.pose import Pose
from kvf_engine.motion.known.evidence import contradicted
from kvf_engine.tracker.anchoring import tolerance
from kvf_engine.tracker.shot import Snapshot

Move = Callable[[Floats, Floats], tuple[Floats, Floats]]  # of points and their normals

# By the share of the surface whose change a guide explains. From the first on nothing is solved:
# higher, and a remesher's rounded corners would cost a solve. Under the second the user is told.
# Under the third the guide is taken for wrong, since any motion fits some of a surface by chance.
ENTIRELY, MOSTLY, PARTLY = 0.95, 0.75, 0.4
# A lesser body of which a carrier explains less than the first share has lost it, and under the
# second is clear of it. With a higher first, necks between blobs would fail; with a lower, a wrong
# carrier would slide the body further before it is noticed.
_PART_FAILS, _GRAZES = 0.7, 0.1
_FEWEST_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Advice:
    move: Move | None = None  # None where there is no guide, or a wrong one
    trusted: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # of the first samples
    explained: float = 0.0
    poses: tuple[Pose | None, Pose | None] | None = None
    reach: float = np.inf
    doubts: tuple[str, ...] = ()
    flows: bool = False  # as a `TimeStep` does


# Given each frame's index with the snapshots before and on it, in order.
Adviser = Callable[[int, Snapshot, Snapshot], Advice]


def refused(name: str, why: str, poses: tuple[None, Pose] | None = None) -> Advice:
    doubt = f"The guide, {name}, {why} on {{frames}}. The shape alone was tracked there."
    return Advice(poses=poses, doubts=(doubt,))


def weighed(name: str, move: Move, trusted: Bools, explained: float, **more: Any) -> Advice:
    doubts = doubts_about(name, explained)
    return (
        Advice(doubts=doubts)
        if explained < PARTLY
        else Advice(move, trusted, explained, doubts=doubts, **more)
    )


def doubts_about(name: str, explained: float) -> tuple[str, ...]:
    if explained < PARTLY:
        return refused(name, "does not fit the surface").doubts
    doubt = f"The guide, {name}, fits only a part of the surface on {{frames}}. Shape led the rest."
    return (doubt,) * bool(explained < MOSTLY)


def gaps(points: Floats, surface: Snapshot) -> Floats:
    """(n,) distances, which are infinite for points that are not finite or find no surface."""
    finite = np.isfinite(points).all(axis=1)
    landing = surface.nearest(points[finite])
    distances = np.full(len(points), np.inf)
    distances[finite] = np.where(landing.found, norm(landing.points - points[finite]), np.inf)
    return distances


def misfit(points: Floats, surface: Snapshot) -> float:
    """The mean gap, in which surface that vanishes counts for no more than a few cells."""
    return float(np.minimum(gaps(points, surface), 4 * surface.cell_size).mean())


def noise(surface: Snapshot) -> float:
    """The misfit that the true motion may have, from remeshing alone."""
    return surface.roughness / 5 + surface.cell_size / 200


def flow_advice(name: str, move: Move, before: Snapshot, samples: Floats, trusted: Bools) -> Advice:
    """Of velocities, given which of some `samples` of the first frame the shape lets pass."""
    if not trusted.all():
        trusted = trusted[KDTree(samples).query(before.samples[0])[1]]
    explained = 1.0 if trusted.all() else min(trusted.mean(), np.nextafter(ENTIRELY, 0))
    return weighed(name, move, trusted, float(explained), flows=True)


def check_motion(name: str, move: Move, before: Snapshot, after: Snapshot) -> Advice:
    points, normals = before.samples
    moved = move(points, normals)[0]
    if not np.isfinite(moved).all():
        return refused(name, "is not finite")
    feet, outwards, found, _ = after.nearest(moved)
    heights = np.copysign(np.where(found, norm(moved - feet), np.inf), dot(moved - feet, outwards))
    wrong = contradicted(points, moved, gaps(points, after), heights, noise(after))
    return flow_advice(name, move, before, points, ~wrong)


def carrier_poses(carrier: Carrier, frames: int) -> Iterator[Any]:
    """Each in the numbering of the last one that there was."""
    last = None
    for frame in range(frames):
        pose = carrier.pose(frame)
        if pose is not None:
            last = pose = pose if last is None or carrier.is_numbered else pose.continuing(last)
        yield pose


class CarrierAdviser:
    """`lift` is how far the surface lies off the carrier, over the root of its area."""

    def __init__(self, carrier: Carrier, frames: int, lift: float) -> None:
        self._carrier, self._lift = carrier, lift
        self._poses = carrier_poses(carrier, frames)
        self._last: list[Any] = []

    def __call__(self, frame: int, before: Snapshot, after: Snapshot) -> Advice:
        [old] = self._last or [next(self._poses)]
        self._last = [new] = [next(self._poses)]
        name = self._carrier.name
        if before.is_empty:
            return Advice(poses=None if after.is_empty or new is None else (None, new))
        if after.is_empty:  # newborn particles need their anchors to come back
            return Advice(poses=old and (old, None), reach=reach(self._lift, before))
        if new is None or old is None:
            return refused(name, "is empty or not finite", new and (None, new))
        if new.era != old.era:
            return refused(name, "changes its vertices or their numbers")
        move = partial(old.carry, new)
        if self._carrier.exact:
            return Advice(move, np.ones(len(before.samples[0]), dtype=bool), 1.0, (old, new))
        trusted = self._trusted(old, new, before, after)
        later = self._trusted(new, old, after, before)
        explained = float(min(trusted.mean(), later.mean()))
        poses: tuple[Pose, Pose] | None = old, new
        failing = _part_shares(after, later) < _PART_FAILS
        if failing.any():
            shares = _part_shares(before, trusted)
            trusted &= shares >= _PART_FAILS
            # While a body of the guide is leaving its own, anchors would drag that along.
            if (later & failing).sum() > _GRAZES * failing.sum():
                poses = None
            explained = min(explained, np.nextafter(ENTIRELY if poses else MOSTLY, 0))
        return weighed(name, move, trusted, explained, poses=poses, reach=reach(self._lift, before))

    def _trusted(self, here: Pose, there: Pose, start: Snapshot, end: Snapshot) -> Bools:
        """What lies right on the carrier may vanish into it; what is lifted must come out again."""
        points, normals = start.samples
        offsets = here.nearest(points, normals)[1]
        trusted = offsets < tolerance(start)
        if not is_close(offsets, self._lift, start):
            return np.zeros_like(trusted)
        highest = tolerance(start) + 2.5 * self._lift * start.area**0.5
        lifted = np.flatnonzero(~trusted & (offsets < highest))
        moved = here.carry(there, points[lifted], normals[lifted])[0]
        trusted[lifted] = gaps(moved, end) < tolerance(end)
        return trusted


def _part_shares(surface: Snapshot, trusted: Bools) -> Floats:
    """For each sample, the trusted share of its connected part; 1 if that is too small to judge."""
    if trusted.mean() > 0.99:
        return np.ones(len(trusted))
    vertices, faces = surface.facets.vertices, surface.facets.faces
    nearest = KDTree(vertices, balanced_tree=False).query(surface.samples[0])[1]
    parts = linked_groups(faces[:, :-1], faces[:, 1:], len(vertices))[nearest]
    counts = np.bincount(parts)[parts]
    # A surface of one part is judged as a whole, in which a guide may well end halfway.
    is_judged = (counts >= _FEWEST_SAMPLES) & (counts < len(parts) / 2)
    return np.where(is_judged, np.bincount(parts, trusted)[parts] / counts, 1)


def is_close(offsets: Floats, lift: float, surface: Snapshot) -> bool:
    """Whether the typical offset from a carrier is as it was. A wrong one's grows all over."""
    return bool(
        np.quantile(offsets, PARTLY) < tolerance(surface) / 2 + 1.5 * lift * surface.area**0.5
    )


def reach(lift: float, surface: Snapshot) -> float:
    """How far from a carrier its own surface may be."""
    return 2 * tolerance(surface) + 2.5 * lift * surface.area**0.5
