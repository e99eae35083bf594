"""Check each step of a carrier against the surface.

A carrier's *standoff* is how far the surface lies off it, over the root of the surface's area.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, linked_groups
from kvf_engine.guide.carriers import Carrier
from kvf_engine.guide.pose import Carry, Pose
from kvf_engine.motion.known.advice import ENTIRELY, MOSTLY, PARTLY, Advice
from kvf_engine.shot.measures import gaps, tolerance
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.solving import Pool

# A lesser body of which a carrier explains less than the first share has lost it, and under the
# second is clear of it. With a higher first, necks between blobs would fail; with a lower, a wrong
# carrier would slide the body further before it is noticed.
_PART_FAILS, _GRAZES = 0.7, 0.1
_FEWEST_SAMPLES = 10


def carrier_advice(
    shot: Shot, carrier: Carrier, standoff: float, _: Pool, first: int
) -> Iterator[Advice]:
    poses = itertools.islice(_poses(carrier, len(shot.times)), first, None)
    frames = itertools.pairwise(zip(shot.snapshots(first), poses, strict=True))
    for (before, old), (after, new) in frames:
        yield _advice(Advice(before, after), carrier, old, new, standoff)


def is_close(offsets: Floats, standoff: float, surface: Snapshot) -> bool:
    """Whether the typical offset from a carrier is as it was. A wrong one's grows all over."""
    most = tolerance(surface) / 2 + 1.5 * standoff * surface.area**0.5
    return bool(np.quantile(offsets, PARTLY) < most)


def _poses(carrier: Carrier, frames: int) -> Iterator[Any]:
    """Each in the numbering of the last one that there was."""
    last = None
    for frame in range(frames):
        pose = carrier.pose(frame)
        if pose is not None:
            last = pose = pose if last is None or carrier.is_numbered else pose.continuing(last)
        yield pose


def _advice(blank: Advice, carrier: Carrier, old: Any, new: Any, standoff: float) -> Advice:
    before, after, name = blank.before, blank.after, carrier.name
    if before.is_empty:
        return replace(blank, poses=None if after.is_empty or new is None else (None, new))
    reach = 2 * tolerance(before) + 2.5 * standoff * before.area**0.5
    if after.is_empty:  # newborn particles need their anchors to come back
        return replace(blank, poses=old and (old, None), reach=reach)
    if new is None or old is None:
        return replace(blank, poses=new and (None, new)).refused(name, "is empty or not finite")
    if new.era != old.era:
        return blank.refused(name, "changes its vertices or their numbers")
    if carrier.exact:
        trusted = np.ones(len(before.samples[0]), dtype=bool)
        return replace(blank, poses=(old, new)).weighed(name, Carry(old, new), trusted, 1.0)
    trusted = _trusted(old, new, before, after, standoff)
    later = _trusted(new, old, after, before, standoff)
    explained = float(min(trusted.mean(), later.mean()))
    poses: tuple[Pose, Pose] | None = old, new
    failing = _part_shares(after, later) < _PART_FAILS
    if failing.any():
        trusted &= _part_shares(before, trusted) >= _PART_FAILS
        # While a body of the guide is leaving its own, anchors would drag that along.
        if (later & failing).sum() > _GRAZES * failing.sum():
            poses = None
        explained = min(explained, np.nextafter(ENTIRELY if poses else MOSTLY, 0))
    anchored = replace(blank, poses=poses, reach=reach)
    return anchored.weighed(name, Carry(old, new), trusted, explained)


def _trusted(here: Pose, there: Pose, start: Snapshot, end: Snapshot, standoff: float) -> Bools:
    """What lies right on the carrier may vanish into it; what stands off must come out again."""
    points, normals = start.samples
    offsets = here.nearest(points, normals)[1]
    trusted = offsets < tolerance(start)
    if not is_close(offsets, standoff, start):
        return np.zeros_like(trusted)
    highest = tolerance(start) + 2.5 * standoff * start.area**0.5
    above = np.flatnonzero(~trusted & (offsets < highest))
    moved = here.carry(there, points[above], normals[above])[0]
    trusted[above] = gaps(moved, end) < tolerance(end)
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
