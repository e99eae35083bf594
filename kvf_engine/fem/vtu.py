"""Finite element functions as a VTU file."""

from pathlib import Path

import numpy as np
import skfem

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing

# By dimension and degree: VTK's cell, and the order of scikit-fem's nodes in it.
_CELLS = {
    (2, 1): ("triangle", [0, 1, 2]),
    (2, 2): ("triangle6", [0, 1, 2, 3, 4, 5]),
    (2, 3): ("VTK_LAGRANGE_TRIANGLE", [0, 1, 2, 3, 4, 5, 6, 8, 7, 9]),
    (3, 1): ("tetra", [0, 1, 2, 3]),
    (3, 2): ("tetra10", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]),
}


def write_vtu(path: Path, basis: skfem.CellBasis, data: dict[str, Floats]) -> None:
    """`data` holds (N,) scalars and (N, d) vectors at the nodes of the scalar `basis`."""
    try:
        import meshio
    except ImportError as error:
        raise InputError("Writing VTU needs meshio: pip install meshio") from error
    kind, order = _CELLS[basis.mesh.dim(), basis.elem.maxdeg]
    mesh = meshio.Mesh(
        _in_space(basis.doflocs.T),
        [(kind, _right_handed(basis)[:, order])],
        point_data={name: _in_space(values) for name, values in data.items()},
    )
    with replacing(path) as temporary:
        mesh.write(temporary, file_format="vtu")


def _in_space(values: Floats) -> Floats:
    """VTK's points and vectors always have three components."""
    return values if values.ndim == 1 else np.pad(values, ((0, 0), (0, 3 - values.shape[1])))


def _right_handed(basis: skfem.CellBasis) -> Ints:
    """The (cells, nodes) numbers, mirrored where VTK would find a negative volume."""
    reference = basis.elem.doflocs
    swapped = reference[:, [1, 0, 2][: basis.mesh.dim()]]
    mirror = np.abs(swapped[:, None] - reference).sum(axis=2).argmin(axis=1)
    corners = basis.mesh.p.T[basis.mesh.t.T]
    left_handed = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    cells = basis.element_dofs.T
    return np.where(left_handed[:, None], cells[:, mirror], cells)
