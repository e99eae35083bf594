"""The paper's domains: meshed once by Netgen, as there, and then refined by halving."""

from dataclasses import replace

import numpy as np
import skfem
from netgen.geom2d import SplineGeometry

from kvf_engine.arrays import Floats, norm

HALF_WIDTH = 4 / 3
DISC_RADIUS = 0.2
SQUARE_HALF_WIDTH = 0.4
COARSEST = 0.5


def cell_size(level: int) -> float:
    return COARSEST / 2**level


def box(level: int) -> skfem.Mesh:
    return _meshed(_box(HALF_WIDTH)).refined(level)


def without_square(
    level: int, outer: float = HALF_WIDTH, inner: float = SQUARE_HALF_WIDTH
) -> skfem.Mesh:
    geometry = _box(outer)
    geometry.AddRectangle((-inner, -inner), (inner, inner), leftdomain=0, rightdomain=1)
    return _meshed(geometry).refined(level)


def without_disc(level: int) -> skfem.Mesh:
    """Quadratic cells, since a polygon's corners would cap the order as the square's do."""
    geometry = _box(HALF_WIDTH)
    geometry.AddCircle((0, 0), DISC_RADIUS, leftdomain=0, rightdomain=1)
    mesh = _meshed(geometry)
    for _ in range(level):
        mesh = _rounded(mesh.refined())
    return _rounded(skfem.MeshTri2.from_mesh(mesh))


def graded(mesh: skfem.Mesh, corners: Floats, times: int) -> skfem.Mesh:
    """The mesh with the cells around the (m, 2) `corners` halved, `times` over."""
    for _ in range(times):
        vertices = mesh.p.T[mesh.t.T]
        distances = norm(vertices[:, :, None] - corners).min(axis=(1, 2))
        sizes = norm(vertices - np.roll(vertices, 1, axis=1)).max(axis=1)
        mesh = mesh.refined(np.flatnonzero(distances < 1.5 * sizes))
    return mesh


def _box(half_width: float) -> SplineGeometry:
    geometry = SplineGeometry()
    geometry.AddRectangle((-half_width,) * 2, (half_width,) * 2, leftdomain=1, rightdomain=0)
    return geometry


def _meshed(geometry: SplineGeometry) -> skfem.Mesh:
    mesh = geometry.GenerateMesh(maxh=COARSEST)
    triangles = mesh.Elements2D().NumPy()["nodes"][:, :3] - 1
    return skfem.MeshTri(mesh.Coordinates().T.copy(), triangles.T.copy())


def _rounded(mesh: skfem.Mesh) -> skfem.Mesh:
    """The nodes of the hole's boundary, moved out onto the circle."""
    nodes = mesh.doflocs.copy()
    boundary = mesh.dofs.get_facet_dofs(mesh.boundary_facets()).flatten()
    hole = boundary[norm(nodes.T[boundary]) < 2 * DISC_RADIUS]
    nodes[:, hole] *= DISC_RADIUS / norm(nodes.T[hole])
    return replace(mesh, doflocs=nodes)
