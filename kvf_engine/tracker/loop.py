"""Close a cycle: spread each particle's gap between the last frame and the first over the shot.

This is the loop closure of odometry. The gaps are known only at the end, so frames wait on disk.
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from kvf_engine.arrays import Bools, Floats, Ints, dot, norm, unit
from kvf_engine.errors import InputError
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.result.spool import Spool
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.tracker.material import Material

_SAME_SHAPE = (
    0.5  # cells: less refuses a remesher's noise; more lets the last frame leave the surface
)
# How far the middle of a gap may be from the surface, in its own lengths. With less, a ball that
# ends turned pops back; with more, particles slide through the air to another blob.
_SAG = 0.25
_CROWDED = 0.5  # spacings from another particle: Keep Even hides a seed at somewhat less
_PROBES, _NEIGHBOURS = 2000, 8  # to see how the surface turns: fewer blur limbs; more cost time


def check_cycle(shot: Shot) -> None:
    ends = shot.start, shot.snapshot(len(shot.times) - 1)
    for one, other in (ends, ends[::-1]):
        points = one.samples[0]
        landing = other.nearest(points)
        tolerance = _SAME_SHAPE * one.cell_size + one.roughness
        if np.sum(landing.found & (norm(landing.points - points) < tolerance)) < 0.95 * len(points):
            raise InputError(
                "loop needs a last frame that has the shape and the place of the first. "
                "End the shot one whole cycle after its start, or turn loop off."
            )


def looped(frames: Iterator[ParticleFrame], shot: Shot, project: bool) -> Iterator[ParticleFrame]:
    """The last frame has exactly the particles of the first."""
    with closing(Spool[ParticleFrame](Path(tempfile.gettempdir(), "kvf-loop"))) as spool:
        first = last = next(frames)
        yield first
        losses = _Losses(first)
        for last in frames:
            losses.note(last)
            spool.append(last)
        if last is first:
            return
        closure, final = _Closure(first, last, shot.start), len(shot.times) - 1
        for number in range(1, final):
            frame = spool[number - 1]
            share = (frame.time - first.time) / (last.time - first.time)
            frame = closure.spread(frame, share, shot.snapshot(number), project)
            yield closure.without_strays(frame) if number == final - 1 else frame
        yield closure.closed(int(losses.lost.sum()))


class _Losses:
    """Which of the first frame's particles are gone, other than by giving way in a crowd."""

    def __init__(self, first: ParticleFrame) -> None:
        self.lost: Bools = np.zeros_like(first.alive)
        self._seeds = self._shown = first.alive
        self._reach = _CROWDED * typical_spacing(first.positions[first.alive])

    def note(self, frame: ParticleFrame) -> None:
        shown = self._seeds & frame.alive[: len(self._seeds)]
        self.lost[shown] = False
        if len(gone := np.flatnonzero(self._shown & ~shown)):
            living = KDTree(frame.positions[frame.alive], balanced_tree=False)
            gaps = living.query(frame.positions[gone], distance_upper_bound=self._reach)[0]
            self.lost[gone] = np.isinf(gaps)
        self._shown = shown


class _Closure:
    def __init__(self, first: ParticleFrame, last: ParticleFrame, surface: Snapshot) -> None:
        self._first, self._last = first, last
        both = np.flatnonzero(first.alive & last.alive[: len(first.alive)])
        gaps = first.positions[both] - last.positions[both]
        middles = last.positions[both] + gaps / 2
        sags = norm(surface.nearest(middles).points - middles)
        slides = sags < _SAG * norm(gaps) + _SAME_SHAPE * surface.cell_size / 2
        self._sliding, self._strays, self._gaps = both[slides], both[~slides], gaps[slides]
        self._patches: Ints = np.empty((0, 1), dtype=int)
        self._patch_of: Ints = np.arange(0)
        if len(self._sliding):
            probes = self._sliding[:: len(self._sliding) // _PROBES + 1]
            tree, ranks = (
                KDTree(last.positions[probes]),
                range(1, min(_NEIGHBOURS, len(probes)) + 1),
            )
            self._patches = probes[tree.query(tree.data, ranks)[1]]
            self._patch_of = tree.query(last.positions[self._sliding])[1]

    def spread(
        self, frame: ParticleFrame, share: float, surface: Snapshot, project: bool
    ) -> ParticleFrame:
        """With this share of each gap, turned as the surface is on that frame."""
        shown = frame.alive[self._sliding]
        which, turns = self._sliding[shown], self._turns(frame)[self._patch_of[shown]]
        moved = frame.positions[which] + share * np.einsum("nij,nj->ni", turns, self._gaps[shown])
        start = surface.nearest(frame.positions[which])
        landing = surface.settle(moved, start.normals)
        far = np.flatnonzero(~landing.found)
        for whole, part in zip(landing, surface.nearest(moved[far]), strict=True):
            whole[far] = part
        positions = frame.positions.copy()
        positions[which[landing.found]] = (landing.points if project else moved)[landing.found]
        normals = np.where(landing.found[:, None], landing.normals, start.normals)
        return self._with_material(replace(frame, positions=positions), which, normals, share)

    def without_strays(self, frame: ParticleFrame) -> ParticleFrame:
        """Those that cannot slide home are hidden, so that they are not seen to fly there."""
        alive = frame.alive.copy()
        alive[self._strays] = False
        return replace(frame, alive=alive)

    def closed(self, lost: int) -> ParticleFrame:
        first, last, count = self._first, self._last, len(self._first.alive)
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(first, name), getattr(last, name)[count:]])
            for name in ("positions", "alive", "orientations", "stretch")
            if getattr(first, name) is not None
        }
        fields["alive"][count:] = False
        warnings = last.warnings
        if (share := (len(self._strays) + lost) / max(count, 1)) > 0.01:
            warnings += (
                f"{share:.0%} of the particles are lost, or end the loop far from their start, "
                "so they vanish and come back there.",
            )
        return replace(last, warnings=warnings, surface_distance=first.surface_distance, **fields)

    def _turns(self, frame: ParticleFrame) -> Floats:
        """Of each patch, from the last frame to this one, by Kabsch's fit."""
        old, new = (each.positions[self._patches] for each in (self._last, frame))
        moments = (new - new[:, :1]).transpose(0, 2, 1) @ (old - old[:, :1])
        # The identity breaks the tie where a patch is a line or a point.
        sizes = np.abs(moments).sum(axis=(1, 2), keepdims=True) + 1e-200
        return rotation_parts(moments / sizes + 1e-6 * np.eye(moments.shape[1]))

    def _with_material(
        self, frame: ParticleFrame, which: Ints, normals: Floats, share: float
    ) -> ParticleFrame:
        """Orientation and stretch close their gaps too."""
        ends = [each.orientations for each in (self._first, self._last)]
        if frame.orientations is None or frame.stretch is None or len(which) == 0:
            return frame
        assert self._last.stretch is not None
        now, first, last = (
            Rotation.from_quat(each[which][:, [1, 2, 3, 0]])
            for each in (frame.orientations, *ends)
            if each is not None
        )
        axes = (now * Rotation.from_rotvec(share * (last.inv() * first).as_rotvec())).as_matrix()
        axes = axes[:, : normals.shape[1]]
        normals = normals * np.sign(dot(normals, axes[:, :, 2]))[:, None]
        tangents = unit(axes[:, :, 0] - dot(axes[:, :, 0], normals)[:, None] * normals)
        orientations, stretch = frame.orientations.copy(), frame.stretch.copy()
        stretch[which] /= np.maximum(self._last.stretch[which], 1e-9) ** share
        orientations[which] = Material(tangents[:, None], stretch[which]).quaternions(normals)
        return replace(frame, orientations=orientations, stretch=stretch)
