"""A mesh with far more triangles than its shape needs: a proxy to work on, and exact landings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.mesh.clustering import clustered
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles

# Up to this many faces a mesh is used as it is: making a proxy would cost as much as it saves.
DENSE = 100_000
# The area in the proxy's cells. With fewer, a point would land on the wrong side of a wrinkle.
_AREA_IN_CELLS = 12_000


@dataclass(frozen=True, eq=False)
class DenseMesh:
    whole: Facets  # in any state of repair, with some area
    finest_cell: float = np.inf  # of whatever will read the proxy

    @cached_property
    def proxy(self) -> Facets:
        kept, faces = clustered(self.whole, self._cell_size)
        return Facets(self.whole.vertices[kept], faces)

    def refine(self, closest: Floats, points: Floats) -> Floats:
        """On the whole mesh, from the `closest` to the points on the proxy."""
        # A point that is already near keeps its place, which a detour over the proxy would not.
        starts = np.where((norm(points - closest) < self._cell_size)[:, None], points, closest)
        return self._triangles.closest(starts)[0]

    @cached_property
    def _cell_size(self) -> float:
        return min((self.whole.area / _AREA_IN_CELLS) ** 0.5, self.finest_cell / 2)

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles.of_solid(self.whole)
