"""Time steps from shape alone: by keys where those hold, and from frame to frame elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Arrays, Floats, Ints
from kvf_engine.guide.numbering import lasting_ids
from kvf_engine.guide.pose import Pose
from kvf_engine.mesh.affine import are_flat
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.motion.keyed.dropouts import Dropouts
from kvf_engine.motion.keyed.follower import Record, Track
from kvf_engine.motion.keyed.records import settled_records
from kvf_engine.motion.registration.displacement import SIDE_LENGTH, Displacement, Markers
from kvf_engine.motion.registration.job import MatchJob, match_job
from kvf_engine.motion.registration.keys import RefineJob
from kvf_engine.motion.registration.template import Template
from kvf_engine.motion.step import Instant, Step, standstill
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.solving import Pool

# In cells from a marker. With less, a thin tip is left to drift; with more, a key takes in the
# particles of new surface beside it.
_REACH = 1.0
# The unexplained share of a frame at which confidence is halved, and a warning given. Less warns
# of every limb that leaves the body; more misses a lost leg.
_DOUBTFUL = 0.04
_UNEQUAL = 0.01  # of a frame: less matches everything for each speck; more lets a blob leap
_DOUBT = (
    "The shape alone is hard to follow on {frames}, so particles may slip there. "
    "More frames a second{or_guide} would help."
)


class _Plan(NamedTuple):
    snapshot: Snapshot
    record: Record
    refine: RefineJob | None
    match: MatchJob | None  # from the frame before, of the parts that no key explains on both

    @property
    def area(self) -> float:
        return self.record.scan.facets.area if self.record.scan else 0.0


@dataclass(frozen=True, eq=False)
class KeyPose(Pose):
    """The markers of some keys on one frame."""

    markers: Markers
    numbers: tuple[int, ...]  # of the keys
    counts: tuple[int, ...]  # of their markers
    cell_size: float

    @classmethod
    def of(cls, keys: dict[Track, Markers], cell_size: float) -> "KeyPose":
        counts = tuple(len(markers.points) for markers in keys.values())
        numbers = tuple(track.number for track in keys)
        return cls(Markers.joined(list(keys.values())), numbers, counts, cell_size)

    @cached_property
    def ids(self) -> Ints:
        return np.concatenate(list(map(lasting_ids, map(np.arange, self.counts), self.numbers)))

    def maps(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.markers.points[indices], self.markers.axes[indices]

    def nearest(self, points: Floats, normals: Floats) -> tuple[Ints, Floats]:
        distances, indices = self._cloud.nearest_to(Cloud(points, normals, self._cloud.length))
        return indices, np.where(are_flat(self.markers.axes[indices]), np.inf, distances)

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud(self.markers.points, self.markers.normals, SIDE_LENGTH * self.cell_size)


def keyed_steps(shot: Shot, has_rims: bool, pool: Pool) -> Iterator[Step]:
    last: tuple[_Plan, dict[Track, Markers]] | None = None
    dropouts = Dropouts()
    for plan, results in pool.solved(_plans(shot.snapshots(), has_rims, pool), _jobs):
        solved = dict(zip(map(type, _jobs(plan)), results, strict=True))
        keys = _markers(plan.record, solved.get(RefineJob, {}), last[1] if last else {})
        if last:
            step = _step(*last, plan, keys, solved.get(MatchJob, {}))
            yield dropouts.checked(step, last[0].area, plan.area)
        last = plan, keys


def _jobs(plan: _Plan) -> list[RefineJob | MatchJob]:
    return [job for job in (plan.refine, plan.match) if job]


def _plans(snapshots: Iterator[Snapshot], has_rims: bool, pool: Pool) -> Iterator[_Plan]:
    joined = lru_cache(maxsize=1)(Template.joined)
    before: Record | None = None
    for snapshot, record in settled_records(snapshots, has_rims, pool):
        refine = None
        if record.poses:
            refine = _refine_job(record, joined(tuple(t.key.fine.template for t in record.poses)))
        yield _Plan(snapshot, record, refine, _match_job(before, record) if before else None)
        before = record


def _refine_job(record: Record, template: Template) -> RefineJob:
    assert record.scan
    scan = record.scan
    guess = np.concatenate([track.key.prolongation @ pose for track, pose in record.poses.items()])
    target = scan.smooth.picked(record.keyed[scan.smooth.parts])
    return RefineJob(template, guess, target, scan.cell_size)


def _match_job(before: Record, after: Record) -> MatchJob | None:
    if before.scan is None or after.scan is None:
        return None
    lasting = before.poses.keys() & after.poses.keys()
    sources, targets = (~record.explained_by(lasting) for record in (before, after))
    if not (sources.any() and targets.any()):
        return None
    areas = before.scan.part_areas[sources].sum(), after.scan.part_areas[targets].sum()
    if np.ptp(areas) > _UNEQUAL * after.scan.facets.area:
        # Something has joined or left a keyed part, and must not be matched to another instead.
        return match_job(before.scan, after.scan)
    return match_job(before.scan.of_parts(sources), after.scan.of_parts(targets))


def _markers(record: Record, refined: Arrays, last: dict[Track, Markers]) -> dict[Track, Markers]:
    """Each key's. Those on surface that has not moved stay exactly as they were."""
    keys, end = {}, 0
    for track in record.poses:
        start, end = end, end + int(np.sum(~track.key.fine.template.surfels.on_rim))
        markers = Markers.from_arrays(refined, "key").picked(slice(start, end))
        if record.stillness and track in last:
            markers = last[track].where(record.stillness.holds(*last[track][:2]), markers)
        keys[track] = markers
    return keys


def _step(
    before: _Plan,
    old: dict[Track, Markers],
    after: _Plan,
    new: dict[Track, Markers],
    matched: Arrays,
) -> Step:
    end, scan = after.snapshot, after.record.scan
    if before.record.scan is None or scan is None:
        return standstill(end)
    lasting, size = [track for track in new if track in old], scan.cell_size
    poses = [KeyPose.of({t: keys[t] for t in lasting}, size) for keys in (old, new) if lasting]
    ends = [[pose.markers] for pose in poses] or [[], []]
    unexplained = after.record.bare[after.record.explained_by(set(lasting))].sum()
    if matched:
        for markers, name in zip(ends, ("before", "after"), strict=True):
            markers.append(Markers.from_arrays(matched, name))
        # Surface may well appear or vanish. If it does both, it may have moved unnoticed.
        unexplained += matched["unexplained"].min()
    else:  # what no key holds has nowhere to go
        samples = before.record.scan.smooth
        left = samples.picked(~before.record.explained_by(set(lasting))[samples.parts])
        for markers in ends if len(left.points) or not lasting else ():
            markers.append(Markers.at_rest(left.points, left.normals))
    displacement = Displacement(Markers.joined(ends[0]), Markers.joined(ends[1]), size)
    energy = displacement.energy(scan.facets.area) / (end.t - before.snapshot.t) ** 2
    doubt = float(unexplained / scan.facets.area / _DOUBTFUL)
    return Step(
        displacement,
        energy,
        [Instant(end, True, energy)],
        confidence=1 / (1 + doubt**2),
        doubts=(_DOUBT,) * (doubt > 1),
        poses=(poses[0], poses[1]) if lasting else None,
        reach=_REACH * size,
    )
