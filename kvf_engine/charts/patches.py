"""Patches: charts that are cut from the surface wherever it has no other, and ride its motion.

As in Neyret's advected textures, one fades where it has stretched too far, and only there. The
surface that it leaves, and any that is new, gets a fresh patch.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.charts.chart import Chart, Showing
from kvf_engine.guide.pose import LOOSE
from kvf_engine.mesh.clustering import clustered, split
from kvf_engine.motion.step import Step
from kvf_engine.options import Options, Texturing
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.tracker.anchoring import carry
from kvf_engine.tracker.particles import Particles

# A vertex past this power of the limit is renewed along with a spent one this many edges away, so
# that patches are few and large. With less, or more edges, a neck would renew its blobs.
_WORN, _WORN_RINGS = 0.7, 6
# Whatever the texture may stretch by, a patch is cut afresh at this, or its faces grow too coarse.
# The fresh one then inherits the stretch.
_COARSE = 1.7
# A patch is cut when this share of the surface is bare, or after this many frames for any less.
# Sooner, and small patches would crowd the slots; later, and bare surface would smear.
_BARE_SHARE, _PATIENCE = 0.04, 4
# In reaches. Material that a flow has taken this far off the surface has new surface over it. With
# more, a slow inlet hands its age on for ever; with less, errors in the velocities keep all young.
_COVERED = 0.25
_MOST_VERTICES = 6000
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])  # bounds are for particles

Cover = Callable[[Floats, Floats], Floats]  # from points and normals to other charts' opacity


@dataclass
class _Patch:
    chart: Chart
    wanted: Floats  # (v,) opacity: 0 on its rim, and where a newer patch has taken over
    growth: Floats  # (v,) of its stretch, over the last frame

    @property
    def stretches(self) -> Floats:
        return self.chart.strain.vertex_stretches


class Patches:
    def __init__(self, nobody: Particles, options: Options, texturing: Texturing) -> None:
        self._markers = nobody  # the patches' vertices, end to end
        self._patches: list[_Patch] = []
        self._options = replace(options, keep_even=False, project=True)
        self._limit, self._fade_frames = (
            min(texturing.stretch_limit, _COARSE),
            texturing.fade_frames,
        )
        self._last_cut = 0

    def __bool__(self) -> bool:
        return bool(self._patches)

    def carried(self, step: Step) -> Iterator[None]:
        """Pauses at each of the step's instants."""
        if not self._patches:
            yield from (None for _ in step.instants)
            return
        for markers in carry(self._markers, step, _EVERYWHERE, self._options):
            self._markers = markers
            yield

    def record(self, cover: Cover | None) -> list[Showing]:
        """A guide's own charts come first, so a patch gives way where they `cover` the surface."""
        markers, showings = self._markers, []
        free = np.ones(len(markers))
        if cover and self._patches:
            free[markers.alive] -= cover(
                markers.positions[markers.alive], markers.normals[markers.alive]
            )
        for patch, own in self._slices():
            chart, positions, alive = patch.chart, markers.positions[own], markers.alive[own]
            stretches, opacities = patch.stretches, chart.opacities
            chart.move(positions, alive)
            chart.fade(patch.wanted * free[own])
            chart.sunk = np.minimum(norm(markers.offsets[own]) / (_COVERED * chart.reach), 1)
            patch.growth, whole = patch.stretches / stretches, chart.faces[chart.strain.faces]
            lit = whole[(opacities + chart.opacities)[whole].any(axis=1)]
            chart.shown = _touched(lit, len(positions))
            showings.append(Showing(chart, positions[chart.shown]))
        return showings

    def renew(
        self, frame: int, surface: Snapshot, cover: Cover | None, fades: bool, ahead: int
    ) -> list[Showing]:
        """Drop what has faded, and cut what is bare. The next chance is `ahead` frames on."""
        self._drop_faded()
        for patch in self._patches:
            patch.growth = patch.growth.clip(1, 1.1) ** (ahead - 1)
        if surface.is_empty or len(surface.samples[0]) == 0:
            return []
        size = max(surface.cell_size, (1.5 * surface.area / _MOST_VERTICES) ** 0.5)
        share = np.mean(self._opacity_at(surface.samples, size, cover, self._limit) < 0.5)
        if share < _BARE_SHARE and (share == 0 or frame < self._last_cut + _PATIENCE):
            return []
        self._last_cut = frame
        facets = surface.facets
        kept, faces = clustered(facets, size)
        landing = surface.nearest(facets.vertices[kept])
        markers = Particles.born(facets.vertices[kept], landing, _EVERYWHERE, attributes=False)
        faces = faces[markers.alive[faces].all(axis=1)]
        places = markers.positions, markers.normals
        bare = self._opacity_at(places, size, cover, self._limit) < 0.5
        worn = self._opacity_at(places, size, cover, self._limit**_WORN) < 0.5
        inside = bare
        for _ in range(_WORN_RINGS):
            inside = _grown(inside, faces) & worn | bare
        self._supersede(markers.positions, inside, size)
        showings = []
        for vertices, own in split(faces[inside[faces].any(axis=1)]):
            positions, wanted = markers.positions[vertices], inside[vertices].astype(float)
            chart = Chart(positions, own, frame, size, self._fade_frames, is_renewal=fades)
            chart.fade(wanted)
            self._patches.append(_Patch(chart, wanted, np.ones(len(vertices))))
            self._markers = self._markers.joined(markers.picked(vertices))
            showings.append(Showing(chart, positions))
        return showings

    def _opacity_at(
        self, places: tuple[Floats, Floats], size: float, cover: Cover | None, limit: float
    ) -> Floats:
        """At points with their normals, of the charts that will stay under a `limit` of stretch."""
        opacities = cover(*places) if cover else np.zeros(len(places[0]))
        if self._patches:
            wanted = np.concatenate(
                [p.wanted * (p.stretches * p.growth < limit) for p in self._patches]
            )
            tree = KDTree(self._markers.positions[self._markers.alive & (wanted > 0)])
            opacities = np.maximum(opacities, tree.query(places[0])[0] < 1.1 * size)
        return opacities

    def _supersede(self, points: Floats, inside: Bools, size: float) -> None:
        """Older patches fade under a new one."""
        if self._patches:
            gaps, nearest = KDTree(points).query(self._markers.positions)
            under = inside[nearest] & (gaps < size) & self._markers.alive
            for patch, own in self._slices():
                patch.wanted[under[own] | (patch.stretches > self._limit)] = 0

    def _drop_faded(self) -> None:
        markers, kept, patches = self._markers, [np.arange(0)], []
        for patch, own in self._slices():
            chart = patch.chart
            lasting = (chart.opacities > 0) | (patch.wanted > 0) & ~markers.alive[own]
            needed = _touched(chart.faces[lasting[chart.faces].any(axis=1)], len(lasting))
            markers.alive[own] &= needed
            if markers.anchors:
                markers.anchors.pieces[own][~needed] = LOOSE
            hidden = markers.anchors is not None and (markers.anchors.pieces[own] != LOOSE).any()
            if chart.shown.any() or hidden:
                kept.append(np.arange(own.start, own.stop))
                patches.append(patch)
        self._markers, self._patches = markers.picked(np.concatenate(kept)), patches

    def _slices(self) -> Iterator[tuple[_Patch, slice]]:
        start = 0
        for patch in self._patches:
            yield patch, slice(start, start := start + len(patch.wanted))


def _touched(faces: Ints, count: int) -> Bools:
    return np.bincount(faces.ravel(), minlength=count) > 0


def _grown(marked: Bools, faces: Ints) -> Bools:
    """By one ring of vertices."""
    return marked | _touched(faces[marked[faces].any(axis=1)], len(marked))
