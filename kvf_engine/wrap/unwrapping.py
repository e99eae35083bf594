"""UVs for a mesh that has none, by xatlas."""

from typing import Any

import numpy as np
import xatlas

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.wrap.animation import Layout

# The time to grow a chart rises faster than its faces. With more faces in each there are fewer
# seams, but 6,000 faces take a second instead of a fifth.
_CHART_FACES = 200
# Islands lie this many texels apart in an image of about this side. With less, mipmaps mix their
# colours; with more, the gaps take most of the image.
_PADDING, _SIDE = 2, 512


def with_uvs(layout: Layout, vertices: Floats) -> Layout:
    """Islands that do not overlap, in the unit square, and least distorted on those vertices."""
    mesh, atlas, charts = Facets(vertices, layout.faces), xatlas.Atlas(), xatlas.ChartOptions()
    # xatlas works in single precision, and passes over faces whose area is under its epsilon.
    points = (len(mesh.faces) / mesh.area) ** 0.5 * (vertices - vertices.mean(axis=0))
    atlas.add_mesh(points.astype(np.float32), mesh.faces.astype(np.uint32))
    charts.max_chart_area, charts.max_iterations = _CHART_FACES, 0
    uvs = _packed(atlas, charts)
    if (layout.sizes > 3).any():
        uvs = _with_whole_polygons(layout, mesh, uvs)
    corners = np.zeros((len(layout.corners), 2))
    corners[layout.triangles] = uvs
    return layout._replace(uvs=corners)


def _packed(atlas: Any, charts: Any) -> Floats:
    """(m, 3, 2) for the corners of the triangles."""
    packing = xatlas.PackOptions()
    packing.resolution, packing.padding = _SIDE, _PADDING
    atlas.generate(charts, packing)
    _, faces, uvs = atlas[0]
    return uvs[faces].astype(float)


def _with_whole_polygons(layout: Layout, mesh: Facets, uvs: Floats) -> Floats:
    """xatlas knows only triangles, and may run a seam through a polygon.

    Such a polygon joins the island of its largest triangle, and the islands are packed again.
    """
    owners, corners = layout.owners, np.zeros((len(layout.corners), 2))
    corners[layout.triangles] = uvs
    for polygon in np.unique(owners[(corners[layout.triangles] != uvs).any(axis=(1, 2))]):
        own = slice(*np.searchsorted(owners, [polygon, polygon + 1]))
        largest = own.start + mesh.areas[own].argmax()
        points, places = mesh.vertices[mesh.faces[largest]], uvs[largest]
        mapping = np.linalg.pinv(points[1:] - points[0]) @ (places[1:] - places[0])
        corners[layout.triangles[own]] = (
            places[0] + (mesh.vertices[mesh.faces[own]] - points[0]) @ mapping
        )
        corners[layout.triangles[largest]] = places
    places, numbers = np.unique(corners.astype(np.float32), axis=0, return_inverse=True)
    atlas = xatlas.Atlas()
    atlas.add_uv_mesh(places, numbers.ravel()[layout.triangles].astype(np.uint32))
    return _packed(atlas, xatlas.ChartOptions())
