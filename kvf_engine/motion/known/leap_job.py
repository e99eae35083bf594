"""One step of a surface's own velocities, as a job that may run anywhere."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Arrays, Bools, Floats, dot
from kvf_engine.mesh.clustering import clustered
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples, sample
from kvf_engine.motion.known.evidence import contradicted
from kvf_engine.motion.known.leap import Leap

# The side of the proxy's faces, in cells. Larger ones blur where a jet lands; smaller cost time.
_PROXY_SIDE = 0.5
_SAMPLES = 600
_SECONDS_A_FACE = 2e-6
# A face's area over that of a square on its longest side. A thinner one magnifies noise.
_SLIVER = 0.05
_RESTS = 0.9  # of the gaps: with more, noise would halve a steady stream's step


@dataclass(frozen=True, eq=False)
class LeapJob:
    """Gives a simplified mesh of the first frame, as `vertices` and `faces`, and their `ends`.

    With them come `samples` of that frame, and which of them are `contradicted`.
    """

    leap: Leap
    scale: float  # from a velocity to a step
    cell_size: float
    noise: float  # the distance between two frames that remeshing alone leaves

    @property
    def cost(self) -> float:
        return _SECONDS_A_FACE * len(self.leap.before.facets.faces)

    def __call__(self) -> Arrays:
        facets = self.leap.before.facets
        kept, faces = clustered(facets, _PROXY_SIDE * self.cell_size)
        proxy, samples = Facets(facets.vertices[kept], faces), sample(facets, _SAMPLES)
        leap = self._likelier(samples)
        ends, moved = np.split(
            leap.ends(
                np.vstack([proxy.vertices, samples.points]),
                np.vstack([leap.before.velocities[kept], leap.before.on(samples)]),
                self.scale,
                self.noise,
            ),
            [len(kept)],
        )
        changes, heights = (leap.after.at(each).heights for each in (samples.points, moved))
        return {
            "vertices": proxy.vertices,
            "faces": faces[~self._slivers(proxy)],
            "ends": ends,
            "samples": samples.points,
            "contradicted": contradicted(samples.points, moved, abs(changes), heights, self.noise),
        }

    def _likelier(self, samples: Samples) -> Leap:
        """A frame of zeros is an exporter's blank, unless the shape shows a start from rest."""
        if (filled := self.leap.filled()) is None:
            return self.leap

        def gaps(leap: Leap) -> Floats:
            ends = leap.ends(samples.points, leap.before.on(samples), self.scale, self.noise)
            return np.maximum(np.abs(leap.after.at(ends).heights), self.noise)

        return self.leap if gaps(self.leap).sum() < _RESTS * gaps(filled).sum() else filled

    def _slivers(self, proxy: Facets) -> Bools:
        """Those that clustering made. A coarse mesh's long faces are all that there is of it."""
        edges = proxy.vertices[proxy.faces] - proxy.vertices[proxy.faces[:, [1, 2, 0]]]
        squares = dot(edges, edges).max(axis=1)
        slivers = (proxy.areas < _SLIVER * squares) & (squares < (3 * self.cell_size) ** 2)
        return slivers & (slivers.mean() < 0.2)
