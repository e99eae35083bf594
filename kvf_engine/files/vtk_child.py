"""The process in which VTK reads: each line asks for a file, and an .npz comes out."""

import faulthandler
import io
import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_POLYHEDRON, vtkGenericCell
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from kvf_engine.arrays import Floats, Ints
from kvf_engine.files.polygons import Polygons, strip_triangles
from kvf_engine.files.reading import FormatError, damaged_as
from kvf_engine.files.stitching import first_twins, stitching_gap
from kvf_engine.files.velocities import Finder, displacement_names, velocity_names

# Shorter gives up on a sound file on a busy machine; longer is spent waiting for a damaged one.
_SECONDS, _SECONDS_A_MEGABYTE = 30, 10
_BYTES, _BYTES_A_BYTE = 1_000_000_000, 300  # likewise
_TIME_NAMES = ("TimeValue", "TIME")  # ParaView's and OpenFOAM's, and VisIt's and deal.II's


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # VTK prints
    for line in sys.stdin.buffer:
        name, velocity_name, displacement_name = json.loads(line)
        path, arrays = Path(name), dict[str, Any]()
        try:
            with damaged_as("a VTK mesh"):
                _limit(path.stat().st_size)
                surface = _surface(data := _read(path), displacement_name)
                polygons = _polygons(surface, velocity_name, displacement_name)
                polygons = polygons._replace(time=_time(data.GetFieldData()))
                arrays = {k: v for k, v in polygons._asdict().items() if v is not None}
        except FormatError as error:
            arrays = {"fault": str(error)}
        faulthandler.cancel_dump_traceback_later()
        np.savez(packed := io.BytesIO(), **arrays)
        answers.write(len(packed.getbuffer()).to_bytes(8) + packed.getvalue())
        answers.flush()


def _limit(size: int) -> None:
    """End this process if it takes more time or memory than a file of that size could need."""
    faulthandler.dump_traceback_later(_SECONDS + _SECONDS_A_MEGABYTE * size / 1e6, exit=True)
    if sys.platform == "linux":
        import resource

        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        if most == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_BYTES + _BYTES_A_BYTE * size, most))


def _read(path: Path) -> Any:
    # VTK reports what is wrong to a window, and goes on with what it has.
    window = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(window)
    if path.suffix.lower() == ".vtp":
        reader = vtkIOXML.vtkXMLPolyDataReader()
    elif path.suffix.lower() == ".vtu":
        reader = vtkIOXML.vtkXMLUnstructuredGridReader()
    else:
        reader = vtkDataSetReader()
        reader.ReadAllVectorsOn()
        reader.ReadAllScalarsOn()
    reader.SetFileName(str(path))
    reader.Update()
    if complaints := str(window.GetOutput()).strip().split("\n")[1:]:
        raise ValueError(complaints[0].split("): ")[-1][:100])
    return reader.GetOutput()


def _surface(data: Any, displacement_name: str | None) -> Any:
    if data is None:
        raise FormatError("it does not start with VTK's header, in plain ASCII.")
    if data.IsA("vtkPolyData"):
        return data
    if not data.IsA("vtkUnstructuredGrid"):
        raise FormatError("it is a grid. Take a contour in ParaView, and save that as .vtp.")
    if data.GetNumberOfCells() == 0:
        return _outside(data)
    _check_cells(data)
    surface = _outside(data)
    return _outside(data) if _stitch(data, surface, displacement_name) else surface


def _outside(grid: Any) -> Any:
    outside = vtkDataSetSurfaceFilter()
    outside.SetInputData(grid)
    outside.Update()
    return outside.GetOutput()


def _stitch(grid: Any, surface: Any, displacement_name: str | None) -> bool:
    """Make solid cells share the points that they repeat. False if there are none.

    VTK takes every face that two cells do not share by number for part of the outside.
    """
    kinds = vtk_to_numpy(grid.GetDistinctCellTypesArray())
    if (
        surface.GetNumberOfPoints() == 0
        or max(_cell(kind).GetCellDimension() for kind in kinds) < 3
    ):
        return False
    corners, sizes = _cells(grid.GetCells())
    points = _places(grid, displacement_name)
    gap = stitching_gap(points[:, :3], corners, sizes)
    # Usually none are repeated, which the outside shows sooner, if it has fewer points.
    is_smaller = surface.GetNumberOfPoints() < len(points)
    firsts = first_twins(_places(surface, displacement_name) if is_smaller else points, gap)
    if (firsts == np.arange(len(firsts))).all():
        return False
    if is_smaller:
        firsts = first_twins(points, gap)
    lists = [grid.GetCells()]
    if VTK_POLYHEDRON in kinds:
        if not hasattr(grid, "GetPolyhedronFaces"):  # before VTK 9.4
            return False
        lists.append(grid.GetPolyhedronFaces())
    for cells in lists:
        numbers = vtk_to_numpy(cells.GetConnectivityArray())
        numbers[:] = firsts[numbers]
    return True


def _places(data: Any, displacement_name: str | None) -> Floats:
    """(n, 3), or (n, 6) with displacements: bodies that only touch at rest must stay apart."""
    points = vtk_to_numpy(data.GetPoints().GetData())
    shifts = _vectors(data.GetPointData(), displacement_names, displacement_name)
    return np.nan_to_num(points if shifts is None else np.hstack([points, shifts])).astype(float)


def _cell(kind: int) -> Any:
    cell = vtkGenericCell()
    cell.SetCellType(int(kind))
    return cell


def _check_cells(grid: Any) -> None:
    """VTK's filters trust their input, and read past the end for a cell with the wrong vertices."""
    corners, sizes = _cells(grid.GetCells())
    kinds = np.array([grid.GetCellType(index) for index in range(len(sizes))])
    for kind in np.unique(kinds):
        cell = _cell(kind)
        if cell.GetCellType() != kind or (sizes[kinds == kind] < cell.GetNumberOfPoints()).any():
            raise FormatError("a cell has too few vertices for its type.")
    if len(corners) and not 0 <= corners.min() <= corners.max() < grid.GetNumberOfPoints():
        raise FormatError("a cell uses a vertex beyond those that it has.")


def _polygons(surface: Any, velocity_name: str | None, displacement_name: str | None) -> Polygons:
    vertices = (
        vtk_to_numpy(surface.GetPoints().GetData()) if surface.GetPoints() else np.empty((0, 3))
    )
    corners, sizes = _cells(surface.GetPolys())
    strips = strip_triangles(*_cells(surface.GetStrips()))
    displacements = _vectors(surface.GetPointData(), displacement_names, displacement_name)
    on_points, on_cells = (
        # U is a displacement to CalculiX, and a velocity to OpenFOAM.
        _vectors(attributes, velocity_names, velocity_name, but=displacement_name or "")
        for attributes in (surface.GetPointData(), surface.GetCellData())
    )
    if on_cells is not None:  # the polygons come after any lone vertices and lines
        on_cells = on_cells[surface.GetNumberOfVerts() + surface.GetNumberOfLines() :]
    corners, sizes = np.append(corners, strips), np.append(sizes, np.full(len(strips), 3))
    return Polygons(vertices, corners, sizes, on_points, on_cells, displacements)


def _time(fields: Any) -> float | None:
    for array in filter(None, map(fields.GetArray, _TIME_NAMES)):
        if array.GetNumberOfValues() == 1:
            # By way of text, so that single precision's 0.04 stays 0.04.
            return float(str(vtk_to_numpy(array)[0]))
    return None


def _vectors(attributes: Any, find: Finder, wanted: str | None, but: str = "") -> Floats | None:
    found = filter(None, map(attributes.GetArray, range(attributes.GetNumberOfArrays())))
    arrays = {str(each.GetName()): each for each in found}
    arrays = {name: each for name, each in arrays.items() if name.lower() != but.lower()}
    vectors = [name for name, each in arrays.items() if each.GetNumberOfComponents() == 3]
    names = find(vectors, arrays.keys() - vectors, wanted)
    chosen = [vtk_to_numpy(arrays[name]) for name in names]
    return np.column_stack(chosen) if chosen else None


def _cells(cells: Any) -> tuple[Ints, Ints]:
    """All corners end to end, and each cell's number of them."""
    corners = vtk_to_numpy(cells.GetConnectivityArray()).astype(np.int64)
    sizes = np.diff(vtk_to_numpy(cells.GetOffsetsArray()).astype(np.int64))
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise FormatError("its cells do not fit their offsets.")
    return corners, sizes


if __name__ == "__main__":
    serve()
