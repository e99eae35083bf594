"""Choose the first key frame, and give each frame's record once it can no longer change."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.motion.keyed.follower import LOOK_AHEAD, Follower, Record
from kvf_engine.motion.registration.corners import may_share_corners
from kvf_engine.motion.registration.job import checked_nodes, match_job
from kvf_engine.motion.registration.surfels import Scan
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.solving import Pool

_MOST_FACES = 4_000_000  # in the frames that wait; heavier ones are looked at less far ahead
# A later frame with this much more surface may have limbs apart that the first has fused. With
# less, most shots pay for a second try; with more, a short seam goes unnoticed.
_MORE_OPEN = 1.03
# Its share of the first frame's cost. A later key adds its own error on the first frame to all.
_CLEARLY_BETTER = 0.7


def settled_records(
    snapshots: Iterator[Snapshot], has_rims: bool, pool: Pool
) -> Iterator[tuple[Snapshot, Record]]:
    frames: Iterator[tuple[Snapshot, Scan | None]]
    frames = ((snapshot, _scan(snapshot, has_rims)) for snapshot in snapshots)
    opening: list[tuple[Snapshot, Scan | None]] = []
    while not _is_enough([snapshot for snapshot, _ in opening]) and (frame := next(frames, None)):
        opening.append(frame)
    if _is_polyhedron([scan for _, scan in opening], pool):
        # Corners leave little to drift, and a step finds them more surely than a key does.
        frames = itertools.chain((opening.pop(0) for _ in range(len(opening))), frames)
        yield from ((snapshot, Record.without_keys(scan)) for snapshot, scan in frames)
        return
    follower, records = _opened([scan for _, scan in opening], pool)
    waiting = deque(zip((snapshot for snapshot, _ in opening), records, strict=True))
    del opening, records
    frame = next(frames, None)
    while frame:
        snapshot, scan = frame
        with follower.advancing(scan) as record:
            while _is_enough([later for later, _ in waiting][1:]):
                yield _settled(*waiting.popleft())
            frame = next(frames, None)
            if frame and frame[1] and follower.tracks:
                _ = frame[1].smooth  # now, or the worker would wait for it
        waiting.append((snapshot, record))
    follower.finish()
    while waiting:
        yield _settled(*waiting.popleft())


def _scan(snapshot: Snapshot, has_rims: bool) -> Scan | None:
    if snapshot.is_empty or len(snapshot.facets.faces) == 0:
        return None
    checked_nodes(snapshot.facets.area, snapshot.cell_size)
    return Scan(snapshot.facets, snapshot.cell_size, has_rims)


def _is_enough(snapshots: list[Snapshot]) -> bool:
    is_heavy = len(snapshots) > 1 and sum(each.face_count for each in snapshots) > _MOST_FACES
    return is_heavy or len(snapshots) >= LOOK_AHEAD


def _is_polyhedron(scans: list[Scan | None], pool: Pool) -> bool:
    """Whether the facets move with the material, judged where they move most."""
    pairs = [(a, b) for a, b in itertools.pairwise(scans) if a and b]
    if not pairs or not all(may_share_corners(a.facets, b.facets) for a, b in pairs):
        return False
    changes = [KDTree(b.facets.vertices).query(a.facets.vertices)[0].mean() for a, b in pairs]
    job = match_job(*pairs[int(np.argmax(changes))])
    return max(changes) > 0 and bool(pool.solve_here(job)["by_corners"])


def _settled(snapshot: Snapshot, record: Record) -> tuple[Snapshot, Record]:
    return snapshot, replace(record, poses=dict(record.poses), parts=dict(record.parts))


def _opened(scans: list[Scan | None], pool: Pool) -> tuple[Follower, list[Record]]:
    """From the first frame, or both ways from the one with most surface if that fits better."""
    follower = Follower(pool)
    records = [follower.advance(scan) for scan in scans]
    areas = np.array([scan.facets.area if scan else 0.0 for scan in scans])
    widest = int(areas.argmax())
    if not areas.all() or not _MORE_OPEN * areas[0] < areas[widest] < 1.5 * areas[0]:
        return follower, records
    other = Follower(pool)
    others = [other.advance(scans[widest])]
    others += [other.advance(scan, may_add_keys=False) for scan in scans[widest - 1 :: -1]]
    if other.losses:
        return follower, records
    other.restart(others[0], others[1])
    others.reverse()
    others += [other.advance(scan, may_add_keys=False) for scan in scans[widest + 1 :]]
    first, second = (sum(record.cost for record in each) for each in (records, others))
    if other.losses or (follower.losses == 0 and second > _CLEARLY_BETTER * first):
        return follower, records
    # Stillness was found from each frame to the one before it.
    for record, later in zip(others[widest:0:-1], others[widest - 1 :: -1], strict=True):
        record.stillness = later.stillness
    return other, others
