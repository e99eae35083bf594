"""A mesh on its key frame, and how it lies on the surface there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Bools, Floats, dot, linked_groups, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.shot.measures import tolerance
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.wrap.elastic import Membrane, located, vertex_areas
from kvf_engine.wrap.gaps import Gaps
from kvf_engine.wrap.ironing import Contact, ironed
from kvf_engine.wrap.reduction import reduced
from kvf_engine.wrap.tracers import spacing

_BLUR = 1.5  # spacings over which a turn or a scale is found: less is noisy; more spans a joint
# In cells. A vertex of the user's that is further off is something that the surface lacks, such
# as a tooth or a whisker. Less leaves a rough retopology unfitted; more flattens such parts.
_APART = 1.5
# Of a part that is ironed. With fewer it would shrink to a point; more leave droplets folded.
_FEWEST_VERTICES = 20


@dataclass(frozen=True, eq=False)
class KeyMesh:
    rest: Facets  # repaired
    surface: Snapshot
    is_own: bool  # the user's

    @classmethod
    def reduced_from(cls, surface: Snapshot, faces: int) -> "KeyMesh":
        rough = cls(reduced(surface.mesh.outwards, faces), surface, False)
        smooth = ironed(rough.rest, surface, rough.free)[0]
        rest = repaired(smooth.vertices, smooth.faces)
        return cls(rest, surface, False) if len(rest.faces) == len(smooth.faces) else rough

    @cached_property
    def membrane(self) -> Membrane:
        return Membrane(self.rest, _BLUR * spacing(self.rest))

    @cached_property
    def heights(self) -> Floats:
        """(n,) of the vertices over the surface, in roots of its area. NaN for those apart from it.

        They are kept, as far as the surface is uncertain: they are the detail that it lacks.
        """
        vertices, surface = self.rest.vertices, self.surface
        feet, normals, found, _ = surface.settle(vertices, self.rest.vertex_normals)
        heights = dot(vertices - feet, normals).clip(-tolerance(surface), tolerance(surface))
        near = found & (norm(vertices - feet) < _APART * surface.cell_size)
        return np.where(near, heights, np.nan) / surface.facets.area**0.5

    @cached_property
    def slack(self) -> float:
        """The gap that flat faces leave to the surface in any case, likewise."""
        points, _, faces, barycentric, _ = Gaps.between(self.rest, self.surface, 0)
        gaps = norm(located(self.rest, faces, barycentric) - points)
        slack = min(float(gaps.max(initial=0)), tolerance(self.surface) / 2)
        return slack / self.surface.facets.area**0.5

    @cached_property
    def free(self) -> Bools:
        """(n,) the vertices that may be ironed: no rim, nor what a modeller placed with intent."""
        rest, membrane = self.rest, self.membrane
        parts = linked_groups(rest.faces[:, :-1], rest.faces[:, 1:], len(rest.vertices))
        free = ~membrane.on_rim & (np.bincount(parts)[parts] >= _FEWEST_VERTICES)
        if self.is_own:
            free &= vertex_areas(rest) < self.surface.cell_size**2 / 2
            free[rest.faces[Contact.of(rest, self.surface).wrong]] = False
        return free
