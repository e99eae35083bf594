"""What colours a surface: objects that it touches, and the colours that it has at rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Bools, Floats, norm
from kvf_engine.mesh.affine import edge_frames, inverses
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.options import DYE_COUNT
from kvf_engine.surface.frames import Frame
from kvf_engine.surface.level_set import LevelSet

# How near a mesh must come to dye, in the surface's cells, unless it is told. With more, the edge
# of a dye is not where its object's is; with less, a surface that rests on one may miss it.
_TOUCH_IN_CELLS = 0.2


class Dye(NamedTuple):
    colour: Floats  # (4,) linear RGBA
    shape: LevelSet | Sequence[Callable[[], Frame]]  # it dyes where φ < 0, or a mesh for each frame
    frames: range  # on which it dyes
    reach: float | None = None  # how far outside its shape

    def touches(self, points: Floats, frame: int, t: float, cell_size: float) -> Bools:
        touched = np.zeros(len(points), dtype=bool)
        if frame not in self.frames:
            return touched
        if isinstance(self.shape, LevelSet):
            values, gradients, _ = self.shape.first_derivatives(points, t)
            return values < (self.reach or 0) * np.nan_to_num(norm(gradients), posinf=0)
        mesh = self.shape[frame]()
        facets = repaired(mesh.vertices, mesh.faces)
        if len(facets.faces):
            reach = _TOUCH_IN_CELLS * cell_size if self.reach is None else self.reach
            low, high = facets.vertices.min(axis=0) - reach, facets.vertices.max(axis=0) + reach
            near = ((low <= points) & (points <= high)).all(axis=1)
            touched[near] = Triangles(facets).signed_distance(points[near])[0] <= reach
        return touched


@dataclass(frozen=True, eq=False)
class Dyes:
    objects: tuple[Dye, ...] = ()  # a later one paints over an earlier
    # A mesh for each frame. That of the rest frame gives its colours, if it has any.
    painted: Sequence[Callable[[], Frame]] | None = None
    count: int = DYE_COUNT


def colours_at(mesh: Frame, points: Floats) -> Floats:
    """(n, 4) at the mesh's nearest points; 0 if it has no colours."""
    if mesh.colours is None or len(mesh.faces) == 0:
        return np.zeros((len(points), 4))
    triangles = Triangles.of_solid(Facets(np.asarray(mesh.vertices, dtype=float), mesh.faces))
    faces, closest = triangles.closest_faces(points)
    vertices = triangles.facets.faces[faces]
    corners = mesh.vertices[vertices]
    local = np.einsum("nij,nj->ni", inverses(edge_frames(corners))[:, :2], closest - corners[:, 0])
    weights = np.column_stack([1 - local.sum(axis=1), local]).clip(0, 1)
    return np.einsum("na,nac->nc", weights, mesh.colours[vertices])
