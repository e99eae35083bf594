"""Reduce a key frame to a number of faces that suit an animation, with libigl's edge collapses."""

import numpy as np

from kvf_engine.arrays import norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.libigl import libigl
from kvf_engine.mesh.repair import repaired

# Edges under this share of the median go in any case, as marching cubes leaves many. Lower, and
# their slivers flip and have wild strains; higher, and a modelled mesh loses detail.
_SHORT = 0.25
# The shortest edges go first, down to this many faces; then Garland and Heckbert's quadrics choose.
# Lower withers thin limbs; higher leaves slivers, and long faces across a joint that will bend.
_EVEN_UNTIL = 4000


def reduced(facets: Facets, count: int) -> Facets:
    """With at most `count` faces; as it is, if it has no more."""
    if len(facets.faces) <= count:
        return facets
    corners = facets.vertices[facets.faces]
    lengths = norm(corners - np.roll(corners, 1, axis=1))
    sound = len(facets.faces) - int((lengths < _SHORT * np.median(lengths)).sum())
    igl = libigl()
    # Quadrics lose their precision far from the origin.
    centre, size = facets.vertices.mean(axis=0), facets.area**0.5
    vertices, faces = igl.split_nonmanifold((facets.vertices - centre) / size, facets.faces)[:2]
    for collapse, most in (igl.decimate, min(max(count, _EVEN_UNTIL), sound)), (igl.qslim, count):
        if len(faces) > most:
            given = np.asfortranarray(vertices), np.asfortranarray(faces, dtype=np.int32)
            vertices, faces = collapse(*given, int(most))[:2]
    smaller = repaired(centre + size * vertices, faces)
    return smaller if len(smaller.faces) else facets
