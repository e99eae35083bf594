"""The caller's mesh, checked and put in the form that the solver relies on."""

from dataclasses import dataclass, replace

import numpy as np
import skfem

from kvf_engine.arrays import Floats, Ints, linked_groups, norm, pair_keys
from kvf_engine.errors import InputError
from kvf_engine.options import check_count

ELEMENTS = {
    2: (skfem.ElementTriP1, skfem.ElementTriP2, skfem.ElementTriP3),
    3: (skfem.ElementTetP1, skfem.ElementTetP2),
}
_STRAIGHT = {2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}
_FLAT = 1e-12  # of the volume that a cell's longest edge spans


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh with its Lagrange element. Cells keep the caller's order; vertices may not.

    A part is a set of cells joined by facets. Parts that touch at a vertex or an edge only get
    their own copies of it: H¹ does not join them there, and a shared node would be a hinge.
    """

    mesh: skfem.Mesh
    element: skfem.Element
    parts: Ints  # (cells,) numbered from 0
    given_vertices: Ints  # (vertices,) the number of each vertex in the caller's mesh

    @property
    def dimension(self) -> int:
        return self.mesh.dim()

    @property
    def degree(self) -> int:
        return self.element.maxdeg


def as_domain(mesh: skfem.Mesh, degree: int) -> Domain:
    """Curved cells stay curved from degree 2, below which they cannot hold the rigid motions."""
    _check_kind(mesh)
    dimension = mesh.dim()
    check_count(f"degree in {dimension}D", degree, len(ELEMENTS[dimension]))
    # Neighbours agree on the order of the cubic element's edge nodes only if corners are sorted.
    corner_order = np.argsort(mesh.t, axis=0)
    cells = np.take_along_axis(mesh.t, corner_order, axis=0).astype(np.int64)
    parts = _facet_connected(cells.T, _orientations(mesh.p.T, cells.T))
    count = parts.max() + 1
    copies, renumbered = np.unique(pair_keys(cells, parts, count), return_inverse=True)
    vertices = copies // count
    points = np.ascontiguousarray(mesh.p[:, vertices])
    result = _STRAIGHT[dimension](points, np.ascontiguousarray(renumbered.reshape(cells.shape)))
    if degree > 1 and isinstance(mesh, _CURVED[dimension]):
        result = _curved_like(mesh, result, corner_order)
    return Domain(result, ELEMENTS[dimension][degree - 1](), parts, vertices)


def place(point: Floats) -> str:
    """A point as it is written in messages."""
    return "(" + ", ".join(f"{coordinate + 0.0:.6g}" for coordinate in point) + ")"


def _check_kind(mesh: skfem.Mesh) -> None:
    simplices = isinstance(mesh, tuple(_STRAIGHT.values()))
    if not simplices or isinstance(mesh, skfem.MeshTri1DG):
        raise InputError(
            "mesh must be a scikit-fem mesh of triangles or tetrahedra (MeshTri, MeshTet, "
            f"MeshTri2 or MeshTet2), not {type(mesh).__name__}."
        )
    if mesh.p.shape[0] != mesh.dim() or mesh.t.shape[0] != mesh.dim() + 1:
        raise InputError(
            f"A {type(mesh).__name__} needs points of shape ({mesh.dim()}, n) and cells of shape "
            f"({mesh.dim() + 1}, m), not {mesh.p.shape} and {mesh.t.shape}."
        )


def _orientations(points: Floats, cells: Ints) -> Floats:
    """The sign of the volume of each of the (m, d + 1) cells, none of which may be flat."""
    if len(cells) == 0:
        raise InputError("The mesh has no cells.")
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(f"The mesh's cells name vertices other than the {len(points)} it has.")
    if not np.isfinite(points).all():
        vertex = np.argmin(np.isfinite(points).all(axis=1))
        raise InputError(f"The mesh is degenerate: vertex {vertex} is not finite.")
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.linalg.det(edges)
    flat = np.abs(volumes) <= _FLAT * norm(edges).max(axis=1) ** points.shape[1]
    if flat.any():
        cell = np.argmax(flat)
        raise InputError(
            f"The mesh is degenerate: {flat.sum()} of its cells are flat, first cell {cell} at "
            f"{place(points[cells[cell]].mean(axis=0))}."
        )
    return np.sign(volumes)


def _facet_connected(cells: Ints, orientations: Floats) -> Ints:
    """The part of each of the (m, d + 1) cells, whose corners are sorted."""
    count, corners = cells.shape
    facets = np.concatenate([np.delete(cells, corner, axis=1) for corner in range(corners)])
    sides = np.outer((-1) ** np.arange(corners), orientations).ravel()
    order = np.lexsort([sides, *facets.T])
    shared = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
    owners = order % count
    if (same_side := shared & (np.diff(sides[order]) == 0)).any():
        first = np.argmax(same_side)
        raise InputError(
            f"The mesh is degenerate: cells {owners[first]} and {owners[first + 1]} overlap."
        )
    return linked_groups(owners[:-1][shared], owners[1:][shared], count)


def _curved_like(given: skfem.Mesh, straight: skfem.Mesh, corner_order: Ints) -> skfem.Mesh:
    """`straight` with the edge nodes of `given`, whose corners it lists in `corner_order`."""
    curved = _CURVED[straight.dim()].from_mesh(straight)
    reference = curved.elem.doflocs
    barycentric = np.column_stack([1 - reference.sum(axis=1), reference])
    in_given = np.einsum("nc,cmd->dmn", barycentric, reference[corner_order])
    nodes = curved.doflocs.copy()
    cells = np.arange(given.nelements)
    nodes[:, curved.dofs.element_dofs.T] = given.mapping().F(in_given, tind=cells)
    curved = replace(curved, doflocs=nodes)
    jacobians = np.moveaxis(curved.mapping().DF(reference.T), (0, 1), (2, 3))
    volumes = np.linalg.det(jacobians)
    if (folded := volumes.min(axis=1) * volumes.max(axis=1) <= 0).any():
        raise InputError(f"The mesh is degenerate: curved cell {np.argmax(folded)} folds over.")
    return curved
