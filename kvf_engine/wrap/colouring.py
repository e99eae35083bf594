"""The source's vertex colours, on a mesh that lies on it."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.shot.frames import FrameSnapshot
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.wrap.ties import feet_on


def colours_at(surface: Snapshot, points: Floats) -> Floats | None:
    """(n, 4) linear RGBA of the closest points. None if the source has no colours."""
    if not isinstance(surface, FrameSnapshot) or surface.frame.colours is None:
        return None
    whole = Facets(surface.frame.vertices, surface.frame.faces)
    solid = Facets(whole.vertices, whole.faces[whole.solid])
    faces, barycentric, _ = feet_on(solid, points)
    return np.einsum("na,nac->nc", barycentric, surface.frame.colours[solid.faces[faces]])
