"""Follow keys from frame to frame, drop those that no longer fit, and take new ones."""

import itertools
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from kvf_engine.arrays import Arrays, Bools, Floats, Ints, linked_groups
from kvf_engine.motion.keyed.memory import Look, Memory
from kvf_engine.motion.registration.hierarchy import Hierarchy
from kvf_engine.motion.registration.keys import FollowJob, Key
from kvf_engine.motion.registration.lobes import Lobes
from kvf_engine.motion.registration.outcome import Outcome
from kvf_engine.motion.registration.stillness import Stillness, StillnessJob, share_a_vertex
from kvf_engine.motion.registration.surfels import Scan
from kvf_engine.motion.registration.template import Template
from kvf_engine.solving import Pool

_SMALLEST_KEY = 12.0  # cells of area: a smaller part cannot be fitted; a larger limit lets it drift
# The shares of a part that may be bare, and that all misfit and strain may cost. With less, a
# creature loses its key in mid-stride; with more, liquid is tracked as if it were skin.
_BARE, _COST = 0.1, 0.3
# A part that is this round is a blob, whose key holds only while next to none of it is torn. With
# less, a round-headed creature has no key; with more, blobs roll on each other.
_ROUND, _TORN = 0.5, 0.005
_IN_SIGHT = 0.35  # of a key: with less, a swallowed one wanders; with more, a dip loses it
_PATIENCE = 6  # frames of misfit: fewer lose a key to a glitch; more need a longer look ahead
# A key that lasts fewer frames was on liquid, and is not used at all. With fewer, blobs turn as
# solids would; more need a longer look ahead.
_PROBATION = 12
_LONGEST_PAUSE = 16  # frames: shorter wastes keys on liquid; longer is slow to notice a solid
LOOK_AHEAD = _PROBATION + _PATIENCE


@dataclass(eq=False)
class Track:
    """A key in use."""

    number: int
    key: Key
    is_blob: bool
    pose: Floats
    step: Floats
    age: int = 0  # frames since the key
    misfits: int = 0  # of the latest frames


@dataclass(eq=False)
class Record:
    """What is known of one frame. A track may yet be struck from it."""

    scan: Scan | None
    poses: dict[Track, Floats] = field(default_factory=dict)
    parts: dict[Track, Ints] = field(default_factory=dict)  # of the scan, that each lies on
    bare: Floats = field(default_factory=lambda: np.empty(0))  # (parts,) areas
    stillness: Stillness | None = None  # since the frame before
    cost: float = 0.0

    @classmethod
    def without_keys(cls, scan: Scan | None) -> "Record":
        return cls(scan, bare=scan.part_areas.copy() if scan else np.empty(0))

    @property
    def keyed(self) -> Bools:
        """(parts,) those that some key lies on."""
        return np.isin(
            np.arange(len(self.bare)), np.concatenate([self.parts[t] for t in self.poses])
        )

    def explained_by(self, tracks: set[Track]) -> Bools:
        """(parts,) those on which there are some of these tracks, and no others."""
        assert self.scan
        ours, others = np.zeros((2, len(self.scan.part_areas)), dtype=bool)
        for track, parts in self.parts.items():
            (ours if track in tracks else others)[parts] = True
        return ours & ~others


class Follower:
    def __init__(self, pool: Pool) -> None:
        self.tracks: list[Track] = []
        self.losses = 0
        self._pool = pool
        self._records: deque[Record] = deque(maxlen=LOOK_AHEAD + 1)
        self._numbers = itertools.count()
        self._memory = Memory()
        self._joined: tuple[list[Track], Template] | None = None
        self._pause, self._next_pause = 0, 1

    def advance(self, scan: Scan | None, may_add_keys: bool = True) -> Record:
        with self.advancing(scan, may_add_keys) as record:
            return record

    @contextmanager
    def advancing(self, scan: Scan | None, may_add_keys: bool = True) -> Iterator[Record]:
        """A worker may follow the keys while the block runs. The record is complete after it."""
        if scan is None:
            self.finish()
            self.tracks = []
        record = Record.without_keys(scan)
        last = self._records[-1] if self._records else None
        self._records.append(record)
        if scan is None:
            yield record
            return
        look, followed = Look.of(scan), None
        if self.tracks and last and last.scan:
            record.stillness = self._stillness(last.scan, scan)
            followed = self._pool.begin(self._job(scan, look, record.stillness, last))
        yield record
        if followed:
            self._take_up(record, followed())
        self._pause -= 1
        if self._pause < 0 and may_add_keys:
            self._add_keys(record, scan)
        self._memory.note(look, {t.number: t.pose for t in self.tracks if not t.misfits})

    def finish(self) -> None:
        """No frame is to come, on which a key that does not fit could recover."""
        for track in [track for track in self.tracks if track.misfits]:
            self._drop(track)

    def restart(self, record: Record, earlier: Record) -> None:
        """Go on from a frame that was followed the other way."""
        self._records.clear()
        self._records.append(record)
        for track in self.tracks:
            track.pose, track.step = record.poses[track], record.poses[track] - earlier.poses[track]

    def _job(self, scan: Scan, look: Look, stillness: Stillness | None, last: Record) -> FollowJob:
        return FollowJob(
            self._template(),
            scan.smooth,
            scan.cell_size,
            np.concatenate([track.pose for track in self.tracks]),
            np.concatenate([track.step for track in self.tracks]),
            self._memory.recall(look, [track.number for track in self.tracks]),
            stillness,
            float(last.bare.sum()),
        )

    def _take_up(self, record: Record, arrays: Arrays) -> None:
        tracks = list(self.tracks)
        outcome = Outcome._make(arrays[name] for name in Outcome._fields)
        ends = np.cumsum([len(track.pose) for track in tracks])
        judged = zip(tracks, np.split(arrays["pose"], ends), _judged(outcome, tracks), strict=False)
        record.bare[: len(outcome.bare)], record.cost = outcome.bare, float(outcome.costs.sum())
        for track, pose, (parts, fits) in judged:
            track.pose, track.step, track.age = pose, pose - track.pose, track.age + 1
            track.misfits = 0 if fits else track.misfits + 1
            record.poses[track], record.parts[track] = pose, parts
            if track.misfits > _PATIENCE * (not track.is_blob) or len(parts) == 0:
                self._drop(track)

    def _drop(self, track: Track) -> None:
        was_sound = track.age - track.misfits >= _PROBATION
        for record in itertools.islice(
            reversed(self._records), track.misfits if was_sound else None
        ):
            record.poses.pop(track, None)
        self._records[-1].parts.pop(track, None)
        self.tracks.remove(track)
        self.losses += 1
        if self._pause < 0:
            self._pause = 0 if was_sound else self._next_pause
            self._next_pause = 1 if was_sound else min(2 * self._next_pause, _LONGEST_PAUSE)

    def _add_keys(self, record: Record, scan: Scan) -> None:
        free = scan.part_areas >= _SMALLEST_KEY * scan.cell_size**2
        for parts in record.parts.values():
            free[parts] = False
        if not free.any():
            return
        are_blobs = _blobs(scan)
        for part in np.flatnonzero(free):
            key = Key(Hierarchy(scan.of_parts(np.arange(len(free)) == part)))
            rest = key.coarse.template.cage.rest
            track = Track(
                next(self._numbers), key, bool(are_blobs[part]), rest, np.zeros_like(rest)
            )
            record.poses[track], record.parts[track], record.bare[part] = rest, np.array([part]), 0
            self.tracks.append(track)

    def _template(self) -> Template:
        if self._joined is None or self._joined[0] != self.tracks:
            templates = [track.key.coarse.template for track in self.tracks]
            self._joined = list(self.tracks), Template.joined(templates)
        return self._joined[1]

    def _stillness(self, before: Scan, after: Scan) -> Stillness | None:
        if not share_a_vertex(before.facets, after.facets):
            return None
        arrays = self._pool.solve_here(StillnessJob(before, after))
        points, normals, *_ = before.flat
        return Stillness(points, normals, arrays["is_still"], before.cell_size) if arrays else None


def _blobs(scan: Scan) -> Bools:
    """(parts,) those that are mostly round, or that have lobes among other parts that are blobs."""
    lobes, parts = Lobes.of(scan.smooth), scan.smooth.parts
    roundness = np.bincount(parts, lobes.is_round) / np.bincount(parts)
    among_blobs = lobes.are_blobs and (roundness > _ROUND).any()
    return (roundness > _ROUND) | (among_blobs & (np.bincount(parts, lobes.is_joined) > 0))


def _judged(outcome: Outcome, tracks: list[Track]) -> Iterator[tuple[Ints, bool]]:
    """The parts that each key lies on, and whether the keys on those explain them together."""
    own = np.array([track.key.coarse.template.surfels.areas.sum() for track in tracks])
    in_sight = outcome.stray < (1 - _IN_SIGHT) * own
    lies_on = outcome.claims > 0.1 * np.minimum(own[:, None], outcome.areas)
    keys, parts = np.nonzero(lies_on & in_sight[:, None])
    groups = linked_groups(keys, len(own) + parts, len(own) + len(outcome.areas))
    of_keys, of_parts = np.split(groups, [len(own)])
    for key, group in enumerate(of_keys):
        ours, theirs = of_keys == group, of_parts == group
        fits = outcome.bare[theirs].sum() < _BARE * outcome.areas[theirs].sum()
        fits &= outcome.costs[ours].sum() < _COST * max(
            own[ours].sum(), outcome.areas[theirs].sum()
        )
        fits &= not tracks[key].is_blob or outcome.torn[key] < _TORN * own[key]
        yield parts[keys == key], bool(fits)
