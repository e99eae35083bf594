"""The source's vertex colours, on a mesh that lies on it."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.shot.frames import FrameSnapshot
from kvf_engine.shot.snapshot import Snapshot


def colours_at(surface: Snapshot, points: Floats) -> Floats | None:
    """(n, 4) linear RGBA of the closest points. None if the source has no colours."""
    if not isinstance(surface, FrameSnapshot) or surface.frame.colours is None:
        return None
    return sampled_at(
        Facets(surface.frame.vertices, surface.frame.faces), surface.frame.colours, points
    )


def sampled_at(mesh: Facets, values: Floats, points: Floats) -> Floats:
    """(n, k) at the closest points, of values at the vertices of a mesh in any state of repair."""
    solid = Triangles.of_solid(mesh)
    _, _, faces, barycentric = solid.feet(points)
    return np.einsum("na,nac->nc", barycentric, values[solid.facets.faces[faces]])
