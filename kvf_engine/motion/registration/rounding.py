"""Phong tessellation: lift samples from flat facets to the surface that the vertices suggest.

A remesher's facets stay with its grid while the shape moves on. Matched as they are, they would
hold the particles back.
"""

import numpy as np

from kvf_engine.arrays import dot, unit
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples

# From a facet's normal to a vertex's. Less leaves a coarse ball faceted; more rounds off a box.
_SMOOTH, _SHARP = np.cos(np.radians([25.0, 40.0]))


def rounded(facets: Facets, samples: Samples) -> Samples:
    corners = facets.faces[samples.faces]
    flat, smooth = samples.normals[:, None], facets.vertex_normals[corners]
    share = np.clip((dot(flat, smooth) - _SHARP) / (_SMOOTH - _SHARP), 0, 1)
    normals = unit(flat + share[..., None] * (smooth - flat))
    # Halfway to each vertex's tangent plane is right for a sphere, to second order.
    heights = samples.barycentric * dot(facets.vertices[corners] - samples.points[:, None], normals)
    return samples._replace(
        points=samples.points + np.einsum("na,nad->nd", heights / 2, normals),
        normals=unit(np.einsum("na,nad->nd", samples.barycentric, normals)),
    )
