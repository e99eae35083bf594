"""Make raw triangles fit to query: welded, with no slivers of zero area, and facing outwards."""

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, group_means, group_sums, norm, ranked
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.libigl import libigl

_WELD = 1e-7  # of the mesh's size
# A patch whose area normals cancel this well encloses a volume, whatever holes it has.
_CLOSED = 0.25


def repaired(vertices: Floats, faces: Ints) -> Facets:
    """The result does not depend on how the vertices and faces were numbered."""
    vertices, faces = np.asarray(vertices, dtype=float), np.asarray(faces, dtype=np.int64)
    if len(faces):
        vertices, faces = _welded(vertices, faces)
    if len(faces) == 0:
        return Facets(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64))
    faces = _outwards(vertices, faces)
    # Start each face at its lowest vertex.
    order = (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3
    return Facets(vertices, np.take_along_axis(faces, order, axis=1))


def _welded(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used, faces = ranked(faces)
    vertices = vertices[used]  # stray vertices must not set the scale
    offsets = vertices - vertices.min(axis=0)
    first, merged = _unique_rows(np.round(offsets / (_WELD * offsets.max() or 1.0)))
    vertices, faces = vertices[first], merged[faces]
    faces = faces[_unique_rows(np.sort(faces, axis=1))[0]]
    used, faces = ranked(faces[Facets(vertices, faces).areas > 0])
    return vertices[used], faces


def _unique_rows(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """One index for each distinct row in sorted order, and every row's place among those."""
    order = np.lexsort(rows.T)
    fresh = np.append(True, (np.diff(rows[order], axis=0) != 0).any(axis=1))
    places = np.empty(len(rows), dtype=np.int64)
    places[order] = np.cumsum(fresh) - 1
    return order[fresh], places


def _outwards(vertices: Floats, faces: Ints) -> Ints:
    """A closed patch faces away from its inside; an open one as most of its faces did."""
    consistent, patches = libigl().bfs_orient(faces)
    facets = Facets(vertices, consistent)
    normals = facets.area_normals
    areas = np.bincount(patches, facets.areas)
    centres = vertices[faces].mean(axis=1)
    middles = group_means(patches, centres, facets.areas)
    volumes = np.bincount(patches, dot(centres - middles[patches], normals))
    votes = np.bincount(patches, dot(normals, Facets(vertices, faces).area_normals) / facets.areas)
    by_volume = (norm(group_sums(patches, normals)) < _CLOSED * areas) | (
        np.abs(votes) < 0.3 * areas
    )
    flip = np.where(by_volume, volumes, votes) < 0
    return np.where(flip[patches, None], consistent[:, ::-1], consistent)
