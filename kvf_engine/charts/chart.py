"""One chart while a shot runs, and what every family of charts provides."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.mesh.affine import stretches
from kvf_engine.mesh.facets import Facets
from kvf_engine.shot.snapshot import Snapshot

# The frames that a fade takes. Fewer would be seen as a pop, and more as two textures at once.
FADE_FRAMES = 4
# The stretch at which a chart is renewed. It leaves time to fade before the stretch is twofold;
# with less, textures would change where nobody sees a reason.
SPENT = 1.7


class Hull(NamedTuple):
    """What a blob's chart has beyond a shell's; see `Atlas`."""

    apexes: Ints  # (m,)
    radial: Floats  # (v, 3)
    core: Floats  # (3,)


@dataclass(eq=False)
class Chart:
    coordinates: Floats  # (v, 3) the shape in which it is not stretched
    faces: Ints  # (m, 3)
    first: int  # frame
    reach: float  # its weight halves over a twentieth of this, which is the width of a seam
    hull: Hull | None = None
    rest: Floats | None = None  # (v, 3), or None to take it from the charts that it replaces
    is_renewal: bool = False
    continues: bool = False  # its texture coordinates are to be its rest positions, for no change
    may_shrink: bool = False  # as a whole, with its texture, as an object that is scaled does
    # One entry for each frame so far:
    positions: list[Floats] = field(default_factory=list)  # (v, 3)
    opacities: list[Floats] = field(default_factory=list)  # (v,)
    shown: list[Bools] = field(default_factory=list)  # (v,)
    slots: list[int] = field(default_factory=list)

    def record(
        self, positions: Floats, wanted: Floats | Bools | float, shown: Bools | bool = True
    ) -> None:
        """Each opacity goes a step towards what is `wanted`. A renewal fades in from nothing."""
        count = len(positions)
        opacities = np.broadcast_to(np.asarray(wanted, dtype=float), count)
        if self.opacities or self.is_renewal:
            last = self.opacities[-1] if self.opacities else np.zeros(count)
            opacities = np.clip(opacities, last - 1 / FADE_FRAMES, last + 1 / FADE_FRAMES)
        self.positions.append(positions)
        self.opacities.append(np.where(opacities < 1e-6, 0, opacities).astype(np.float32))
        self.shown.append(np.broadcast_to(shown, count))

    def face_stretches(self, positions: Floats) -> Floats:
        """(m,) by how many times each face is longer or shorter than it was, whichever is more."""
        least, most = stretches(self.coordinates[self.faces], positions[self.faces]).T
        scale = min(float(np.median(np.sqrt(least * most))), 1) if self.may_shrink else 1
        return np.maximum(
            most / (scale or 1), scale / np.maximum(least, 1e-3 * scale + 1e-100)
        ).clip(1)

    def vertex_stretches(self, positions: Floats, whole: Bools | slice = slice(None)) -> Floats:
        """(v,) the geometric mean, by area, over those faces at each vertex that are `whole`."""
        areas = Facets(self.coordinates, self.faces).areas[whole].repeat(3)
        logarithms = np.log(self.face_stretches(positions))[whole].repeat(3)
        corners, count = self.faces[whole].ravel(), len(positions)
        totals = np.bincount(corners, areas, count) + np.finfo(float).tiny
        return np.exp(np.bincount(corners, areas * logarithms, count) / totals)


class Showing(NamedTuple):
    """A chart on one frame, with the points of the surface that it has a say in."""

    chart: Chart
    sites: Floats  # (n, 3); none if it is out of sight


class CarrierCharts(Protocol):
    """Charts that are made from a guide's own material."""

    def advance(self, frame: int, pose: Any, surface: Snapshot) -> list[Showing]:
        """Record the frame for each chart that lives on. With no pose, the guide has failed."""

    def opacity_at(self, points: Floats, normals: Floats, reach: float) -> Floats:
        """(n,) of these charts now, or 0 where the surface is not theirs."""

    @property
    def is_whole(self) -> bool:
        """Whether none has faded without a successor."""
