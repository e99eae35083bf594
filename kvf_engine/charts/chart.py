"""One chart while a shot runs, and what every family of charts provides."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.mesh.affine import stretches
from kvf_engine.mesh.facets import Facets
from kvf_engine.shot.snapshot import Snapshot

_TINY = 1e-100


class Hull(NamedTuple):
    """What a blob's chart has beyond a shell's; see `Atlas`."""

    apexes: Ints  # (m,)
    radial: Floats  # (v, 3)
    core: Floats  # (3,)


class Strain(NamedTuple):
    """Of a chart's faces that are whole. A stretch counts a squeeze alike, so is at least 1."""

    faces: Ints  # (k,)
    areas: Floats  # (k,)
    face_stretches: Floats  # (k,)
    vertex_stretches: Floats  # (v,) the geometric mean of those around it, by area
    area_ratios: Floats  # (v,) of the faces around it, to their areas in the chart's shape


@dataclass(eq=False)
class Chart:
    """It holds its present frame alone; a `ChartLog` has the earlier ones."""

    shape: Floats  # (v, 3) in which it is not stretched
    faces: Ints  # (m, 3)
    first: int  # frame
    reach: float  # its weight halves over a twentieth of this, which is the width of a seam
    fade_frames: int
    hull: Hull | None = None
    # (v, 3) Each is None until it has been inherited from the charts that this one replaces.
    rest: Floats | None = None
    coordinates: Floats | None = None
    is_renewal: bool = False
    continues: bool = False  # its texture coordinates are to be its rest positions, for no change
    may_shrink: bool = False  # as a whole, with its texture, as an object that is scaled does
    number: int = -1  # of its first vertex among all charts', once it is in a log

    def __post_init__(self) -> None:
        count = len(self.shape)
        self.positions, self.shown = self.shape, np.ones(count, dtype=bool)
        self.opacities: Floats = np.zeros(count, np.float32)
        self.births: Floats = np.full(count, float(self.first))  # frames, of its material
        # (m, 3, 3) each face's corners when it was last seen at half opacity or more.
        self.last_seen = self.shape[self.faces]
        self._areas = Facets(self.shape, self.faces).areas
        self._area_scales: Floats = np.ones(count)
        self.speeds: Floats = np.zeros(count)  # (v,) the longest step of each vertex so far
        self.pinned = np.zeros(count, dtype=bool)  # (v,) shown on the rest frame
        self.sunk: Floats = np.zeros(count)  # (v,) from 0 to 1, how far new surface has covered it
        self._is_new = True
        self.move(self.shape)

    @property
    def area_stretches(self) -> Floats:
        """(v,) the area of its material, as a multiple of that at its birth."""
        return self._area_scales * self.strain.area_ratios

    def move(self, positions: Floats, alive: Bools | None = None) -> None:
        """Faces are whole while their three vertices are `alive`."""
        whole = np.arange(len(self.faces))
        if alive is not None:
            whole = whole[alive[self.faces].all(axis=1)]
        faces, areas = self.faces[whole], self._areas[whole]
        least, most = stretches(self.shape[faces], positions[faces]).T
        scale = min(float(np.median(np.sqrt(least * most))), 1) if self.may_shrink else 1
        worst = np.maximum(most / (scale or 1), scale / np.maximum(least, 1e-3 * scale + _TINY))
        worst, now = worst.clip(1), areas * least * most
        total, logarithms, present = (
            np.bincount(faces.ravel(), values.repeat(3), len(positions))
            for values in (areas, areas * np.log(worst), now)
        )
        means, ratios = np.exp(logarithms / (total + _TINY)), (present + _TINY) / (total + _TINY)
        self.speeds = np.maximum(self.speeds, norm(positions - self.positions))
        self.positions, self.strain = positions, Strain(whole, now, worst, means, ratios)

    def fade(self, wanted: Floats | Bools | float) -> None:
        """Each opacity goes a step towards what is `wanted`. A renewal fades in from nothing."""
        opacities = np.broadcast_to(np.asarray(wanted, dtype=float), len(self.positions))
        if self._is_new:
            self.inherit(self.births, np.ones(len(self.positions)))
        if self.is_renewal or not self._is_new:
            step = 1 / self.fade_frames
            opacities = np.clip(opacities, self.opacities - step, self.opacities + step)
        self.opacities = np.where(opacities < 1e-6, 0, opacities).astype(np.float32)
        self._is_new = False
        if self.coordinates is None and not self.continues:  # which `relaxed` is to find
            whole = self.strain.faces
            seen = whole[self.opacities[self.faces[whole]].max(axis=1) >= 0.5]
            self.last_seen[seen] = self.positions[self.faces[seen]]

    def inherit(self, births: Floats, area_stretches: Floats) -> None:
        """The history of the material at its vertices, on its first frame."""
        self.births, self._area_scales = births, area_stretches / self.strain.area_ratios


class Showing(NamedTuple):
    """A chart on one frame, with the points of the surface that it has a say in."""

    chart: Chart
    sites: Floats  # (n, 3); none if it is out of sight


class CarrierCharts(Protocol):
    """Charts that are made from a guide's own material."""

    def advance(self, frame: int, pose: Any, surface: Snapshot) -> list[Showing]:
        """Move each chart that lives on to the frame. With no pose, the guide has failed."""

    def opacity_at(self, points: Floats, normals: Floats, reach: float) -> Floats:
        """(n,) of these charts now, or 0 where the surface is not theirs."""

    @property
    def is_whole(self) -> bool:
        """Whether none has faded without a successor."""
