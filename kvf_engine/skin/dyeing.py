"""Dye: dense points that ride the motion, each with a colour that it never shares.

Nothing is averaged, so edges stay sharp however long the shot. A point that is added where the
surface has grown copies its nearest neighbour, and a point of the surface shows its nearest.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints
from kvf_engine.guide.pose import LOOSE
from kvf_engine.motion.step import Step
from kvf_engine.options import Options, Seeding
from kvf_engine.result.spool import Spool
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.skin.dye import DyeFrame
from kvf_engine.surface.dyes import Dyes, colours_at
from kvf_engine.tracker.anchoring import carry
from kvf_engine.tracker.emitter import Emitter

# In cells. A new point that is further from all others is on a new body, which has no dye yet.
_KIN = 2.0


class _Carried(NamedTuple):
    ids: Ints  # (n,) for life
    points: Floats  # (n, 3)
    t: float
    cell_size: float


class Dyeing:
    """The points are carried first, and coloured once the frame at rest is known."""

    def __init__(self, dyes: Dyes, options: Options, out: Path) -> None:
        self._dyes, self._frames = dyes, Spool[_Carried](out)
        self._options = replace(
            options, keep_even=True, refill=False, project=True, attributes=False
        )
        self._ids: Ints = np.arange(0, dtype=np.int64)
        self._born = 0

    def start(self, shot: Shot) -> None:
        self._bounds = shot.bounds
        self._emitter = Emitter(shot, Seeding(self._dyes.count), self._options)
        self._riders = self._emitter.replenished(self._emitter.nobody(), 0)
        self._record(shot.start)

    def advance(self, step: Step) -> None:
        self._emitter.advance(step)
        carried = carry(self._riders, step, self._bounds, self._options)
        for instant, self._riders in zip(step.instants, carried, strict=True):
            if instant.is_frame and instant is step.instants[-1]:
                self._drop_retired()
                self._riders = self._emitter.replenished(self._riders, len(self._frames))
            if instant.is_frame:
                self._record(instant.snapshot)

    def frames(self, reference: int) -> Iterator[DyeFrame]:
        """What objects have dyed lies over the surface's own colours."""
        own, stains = self._own_colours(reference), np.full((self._born, 4), np.nan, np.float32)
        for frame in range(len(self._frames)):
            carried = ids, points, t, cell_size = self._frames[frame]
            for layer in (own, stains):
                _copy_to_newcomers(layer, carried)
            for dye in self._dyes.objects:
                stains[ids[dye.touches(points, frame, t, cell_size)]] = dye.colour
            yield DyeFrame(points, np.where(stains[ids, 3:] > 0, stains[ids], own[ids]))

    def close(self) -> None:
        self._frames.close()

    def _own_colours(self, reference: int) -> Floats:
        """Of the points up to the rest frame, and NaN for the later ones."""
        if self._dyes.painted is None:
            return np.zeros((self._born, 4), np.float32)
        colours, rest = np.full((self._born, 4), np.nan, np.float32), self._frames[reference]
        colours[rest.ids] = colours_at(self._dyes.painted[reference](), rest.points)
        for frame in reversed(range(reference)):
            _copy_to_newcomers(colours, self._frames[frame])
        return colours

    def _drop_retired(self) -> None:
        riders = self._riders
        kept = riders.alive | (riders.anchors.pieces != LOOSE if riders.anchors else False)
        self._riders, self._ids = self._emitter.forgetting(riders, kept), self._ids[kept]

    def _record(self, surface: Snapshot) -> None:
        fresh = len(self._riders) - len(self._ids)
        self._ids = np.append(self._ids, self._born + np.arange(fresh))
        self._born += fresh
        alive = self._riders.alive
        self._frames.append(
            _Carried(self._ids[alive], self._riders.positions[alive], surface.t, surface.cell_size)
        )


def _copy_to_newcomers(colours: Floats, frame: _Carried) -> None:
    """Those of the frame whose colours are NaN."""
    is_new = np.isnan(colours[frame.ids, 0])
    if is_new.any():
        elders = np.vstack([colours[frame.ids[~is_new]], np.zeros(4)])  # the last is for a miss
        tree = KDTree(frame.points[~is_new], balanced_tree=False)
        nearest = tree.query(frame.points[is_new], distance_upper_bound=_KIN * frame.cell_size)[1]
        colours[frame.ids[is_new]] = elders[nearest]
