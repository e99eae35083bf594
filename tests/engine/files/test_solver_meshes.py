"""The meshes of simulation codes, written by meshio and VTK: a box of known volume."""

from itertools import pairwise

import meshio
import numpy as np
import pytest
import trimesh
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkFiltersCore import vtkStripper, vtkTriangleFilter
from vtkmodules.vtkFiltersSources import vtkCubeSource
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import kvf_engine as kvf
from kvf_engine.files import vtk
from kvf_engine.files.meshes import read_mesh
from kvf_engine.scene import scene_from_table

CORNERS = np.array([(x, y, z) for z in (0, 3.0) for x, y in ((0, 0), (1, 0), (1, 2), (0, 2))])
QUADS = [[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
TETRAHEDRA = [[0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]]


def assert_box(mesh):
    box = trimesh.Trimesh(mesh.vertices, mesh.faces)
    assert box.is_watertight
    assert (box.volume, box.area) == pytest.approx((6, 22))


def load(folder, name, **keys):
    return scene_from_table({"surface": {"meshes": name, **keys}}, folder)


@pytest.mark.parametrize("name", ["a.vtk", "流体.vtu"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    "cells",
    [("quad", QUADS), ("tetra", TETRAHEDRA), ("hexahedron", [range(8)])],
    ids=lambda c: c[0],
)
def test_cells_with_velocities(tmp_path, name, binary, cells):
    mesh = meshio.Mesh(CORNERS, [cells], point_data={"Velocity": 2 * CORNERS})
    mesh.write(tmp_path / name, binary=binary)
    found = read_mesh(tmp_path / name)
    assert_box(found)
    np.testing.assert_array_equal(found.velocities, 2 * found.vertices)


@pytest.mark.parametrize("strips", [False, True])
@pytest.mark.parametrize(
    ("name", "kind"), [("a.vtk", vtkPolyDataWriter), ("a.vtp", vtkXMLPolyDataWriter)]
)
def test_polygons(tmp_path, name, kind, strips):
    stages = [vtkCubeSource(), *([vtkTriangleFilter(), vtkStripper()] if strips else []), kind()]
    stages[0].SetBounds(0, 1, 0, 2, 0, 3)
    for index in range(1, len(stages)):
        stages[index].SetInputConnection(stages[index - 1].GetOutputPort())
    stages[-1].SetFileName(str(tmp_path / name))
    stages[-1].Write()
    assert_box(read_mesh(tmp_path / name))


@pytest.mark.parametrize("name", ["a.vtk", "a.vtu"])
def test_damage_is_named_and_nothing_is_printed(tmp_path, capfd, name):
    meshio.Mesh(CORNERS, [("tetra", [[0, 1, 2, 99999]])]).write(tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    for data in (whole, whole[: len(whole) // 2], b"junk"):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(kvf.InputError, match=f"Cannot read .*{name}"):
            read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_a_crash_of_vtk_names_the_file_and_the_next_is_read(tmp_path):
    meshio.Mesh(CORNERS, [("quad", QUADS)]).write(tmp_path / "a.vtk")
    vtk._child().kill()  # which damaged files do, but none on every system
    with pytest.raises(kvf.InputError, match=r"Cannot read .*a\.vtk"):
        read_mesh(tmp_path / "a.vtk")
    assert_box(read_mesh(tmp_path / "a.vtk"))


def test_a_series_has_its_own_times(tmp_path):
    (tmp_path / "data").mkdir()
    times = [0.5, 0.0, 0.6, 2.0]
    for i, time in enumerate(times):
        meshio.Mesh(CORNERS + time, [("quad", QUADS)]).write(tmp_path / "data" / f"{i}.vtu")
    entries = "".join(
        f'<DataSet timestep="{t}" file="data\\{i}.vtu"/>' for i, t in enumerate(times)
    )
    (tmp_path / "a.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    scene = load(tmp_path, "a.pvd", frames={"last": 2})
    assert scene.times == pytest.approx([0, 0.5, 0.6])
    assert [read().vertices.min() for read in scene.surface.readers] == [0, 0.5, 0.6]


def write_timed(folder, suffix, times, name="TimeValue"):
    for k, time in enumerate(times):
        cube = vtkCubeSource()
        cube.Update()
        stamp = numpy_to_vtk(np.float32([time]), deep=True)
        stamp.SetName(name)
        cube.GetOutput().GetFieldData().AddArray(stamp)
        writer = vtkXMLPolyDataWriter() if suffix == ".vtp" else vtkPolyDataWriter()
        writer.SetInputData(cube.GetOutput())
        writer.SetFileName(str(folder / f"{k}{suffix}"))
        writer.Write()


@pytest.mark.parametrize("name", ["TimeValue", "TIME"])
@pytest.mark.parametrize("suffix", [".vtp", ".vtk"])
def test_a_file_may_state_its_time(tmp_path, suffix, name):
    write_timed(tmp_path, suffix, [0.04, 0.1, 0.5], name)
    scene = load(tmp_path, ".")
    assert scene.times.tolist() == scene.surface.clock.times.tolist() == [0.04, 0.1, 0.5]
    (tmp_path / f"0{suffix}").write_text("junk")  # which is not wanted, and so not read
    assert load(tmp_path, ".", frames={"first": 2, "last": 1}).times.tolist() == [0.5, 0.1]


@pytest.mark.parametrize(("times", "warns"), [([0, 0, 0], False), ([0, 2, 1], True)])
def test_stated_times_that_do_not_rise_are_not_used(tmp_path, times, warns):
    write_timed(tmp_path, ".vtp", times)
    scene = load(tmp_path, ".")
    assert (scene.times.tolist(), bool(scene.warnings)) == ([0, 1, 2], warns)


@pytest.mark.parametrize(
    ("header", "more"), [("OFF\n8 6 12", ""), ("# box\nCOFF 8 6 0", " 1 0 0 1"), ("OFF8 6 0", "")]
)
def test_off(tmp_path, header, more):
    lines = [" ".join(map(str, row)) + more for row in [*CORNERS, *([4, *quad] for quad in QUADS)]]
    (tmp_path / "a.off").write_text("\n".join([header, *lines]))
    assert_box(read_mesh(tmp_path / "a.off"))
    (tmp_path / "a.off").write_text("\n".join([header, *lines[:-1], "4 3 0"]))
    with pytest.raises(kvf.InputError, match="too few numbers"):
        read_mesh(tmp_path / "a.off")
    (tmp_path / "a.off").write_text("\n".join([header, *lines, "3 0 1 2"]))
    with pytest.raises(kvf.InputError, match="more faces"):
        read_mesh(tmp_path / "a.off")


@pytest.mark.parametrize("normal", ["-nan(ind)", "1.#QNAN0", "-1.#IND00"])
def test_a_ply_of_strips_from_windows(tmp_path, normal):
    lines = ["ply", "format ascii 1.0", "element vertex 8"]
    lines += [f"property float {name}" for name in ("x", "y", "z", "nx")]
    lines += ["element tristrips 2", "property list int int vertex_indices", "end_header"]
    lines += [f"{x} {y} {z} {normal}" for x, y, z in CORNERS]
    lines += ["15 4 0 5 1 6 2 7 3 4 0 -1 0 3 1 2", "4 4 5 7 6"]
    (tmp_path / "a.ply").write_text("\n".join(lines))
    assert_box(read_mesh(tmp_path / "a.ply"))


@pytest.mark.parametrize(
    ("key", "name", "way"),
    [
        ("meshes", "a.abc", "Open it in Blender"),
        ("meshes", "a.nii.gz", "Give it as volumes"),
        ("meshes", "a.ply.gz", "Unpack it"),
        ("volumes", "a.dcm", "dcm2niix"),
        ("volumes", "a.czi", "Fiji"),
    ],
)
def test_other_formats_get_a_way_in(tmp_path, key, name, way):
    (tmp_path / name).touch()
    for spelling in (name, "."):
        with pytest.raises(kvf.InputError, match=way):
            scene_from_table({"surface": {key: spelling}}, tmp_path)


def test_meshes_from_a_solver_that_reuses_its_array():
    def solver():
        vertices = np.array(CORNERS, float)
        for _ in range(3):
            yield vertices, QUADS
            vertices += 1

    for frame, read in enumerate(kvf.mesh_sequence(solver()).readers):
        np.testing.assert_array_equal(read().vertices, np.add(CORNERS, frame))


def test_meshes_from_memory():
    box = trimesh.creation.box([1, 2, 3])
    first, second = kvf.mesh_sequence([box, (CORNERS, QUADS, CORNERS)]).readers
    assert_box(first())
    assert_box(second())
    np.testing.assert_array_equal(second().velocities, CORNERS)
    for mesh, cause in [((CORNERS, [[0, 1, 8]]), "mesh 1: a face uses"), (CORNERS, "pair of")]:
        with pytest.raises(kvf.InputError, match=cause):
            kvf.mesh_sequence([box, mesh])


def block(kind="tetra", apart=True):
    """The unit cube in 2 × 2 × 2 cubes. Cells that are `apart` each have their own points."""
    points = np.array(list(np.ndindex(3, 3, 3))) / 2
    corners = np.array(list(np.ndindex(2, 2, 2)))[:, None] + (CORNERS > 0)
    cells = corners @ [9, 3, 1]
    if kind == "tetra":  # six around each cube's diagonal
        fan = [[0, a, b, 6] for a, b in pairwise([1, 2, 3, 7, 4, 5, 1])]
        cells = cells[:, fan].reshape(-1, 4)
    if apart:
        return points[cells].reshape(-1, 3), np.arange(cells.size).reshape(cells.shape)
    return points, cells


def area_of(frame):
    return trimesh.Trimesh(frame.vertices, frame.faces, process=False).area


@pytest.mark.parametrize("kind", ["tetra", "hexahedron"])
@pytest.mark.parametrize("jump", [0, 0.005])
def test_cells_that_share_no_points_give_the_outside_alone(tmp_path, kind, jump):
    points, cells = block(kind)
    rng = np.random.default_rng(0)
    for k in range(2):
        moved = points * [1 + k, 1, 1] + rng.uniform(-jump, jump, points.shape)
        meshio.Mesh(moved, [(kind, cells)]).write(tmp_path / f"{k}.vtu")
    first, second = (read() for read in load(tmp_path, ".").surface.readers)
    assert (area_of(first), area_of(second)) == pytest.approx((6, 10), rel=0.02)
    np.testing.assert_array_equal(first.faces, second.faces)
    np.testing.assert_allclose(second.vertices, first.vertices * [2, 1, 1], atol=4 * jump)


def test_partitions_are_joined_but_bodies_that_part_are_not(tmp_path):
    points, cells = block(apart=False)
    both = (
        np.vstack([points, np.add(points, [1, 0, 0])]),
        [("tetra", np.vstack([cells, cells + 27]))],
    )
    meshio.Mesh(*both).write(tmp_path / "a.vtu")
    assert area_of(read_mesh(tmp_path / "a.vtu")) == pytest.approx(10)
    parting = {"displacement": np.repeat([[0, 0, 0], [0.5, 0, 0]], 27, axis=0)}
    meshio.Mesh(*both, point_data=parting).write(tmp_path / "a.vtu")
    assert area_of(read_mesh(tmp_path / "a.vtu")) == pytest.approx(12)


def write_steps(folder, suffix, arrays, moved=False, stretches=(0, 0.5, 0.2, 0)):
    """The box, stretched along x. `arrays` makes a frame's point data of its displacements."""
    for k, stretch in enumerate(stretches):
        shifts = CORNERS * [stretch, 0, 0]
        points, data = CORNERS + moved * shifts, arrays(shifts)
        if suffix == ".npz":
            np.savez(folder / f"{k}.npz", vertices=points, faces=QUADS, **data)
        else:
            cells = ("quad", np.int32(QUADS)) if suffix == ".ply" else ("tetra", TETRAHEDRA)
            meshio.Mesh(points, [cells], point_data=data).write(folder / f"{k}{suffix}")


def lengths(readers):
    return pytest.approx([np.ptp(read().vertices[:, 0]) for read in readers])


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize(
    ("suffix", "arrays"),
    [
        (".vtu", lambda u: {"DISPLACEMENT": u}),
        (".vtk", lambda u: {"disp_": u}),
        (".vtu", lambda u: {"pointDisplacement": u}),
        (".vtu", lambda u: {"Total Displacement": u}),
        (".npz", lambda u: {"displacements": u}),
        (".ply", lambda u: {f"displacement_{a}": u[:, i] for i, a in enumerate("xyz")}),
    ],
)
def test_displacements_are_added_unless_the_points_have_moved(tmp_path, suffix, arrays, moved):
    write_steps(tmp_path, suffix, arrays, moved)
    assert lengths(load(tmp_path, ".").surface.readers) == [1, 1.5, 1.2, 1]
    if not moved:
        assert lengths(load(tmp_path, ".", displacement_name="none").surface.readers) == [1] * 4


def test_displacements_of_any_name(tmp_path):
    write_steps(tmp_path, ".vtu", lambda u: {"U": u} if u.any() else {}, stretches=(0, 0.5))
    readers = load(tmp_path, ".", displacement_name="U").surface.readers
    assert (lengths(readers), readers[1]().velocities) == ([1, 1.5], None)
    assert load(tmp_path, ".", displacement_name="u").surface.readers[1]().velocities is None
    with pytest.raises(kvf.InputError, match="vectors named 'u2'"):
        load(tmp_path, ".", displacement_name="u2")
    with pytest.raises(kvf.InputError, match=r"0\.vtu: it lacks the displacements"):
        load(tmp_path, ["1.vtu", "0.vtu"], displacement_name="U")


@pytest.mark.parametrize("moved", [False, True])
def test_u_on_points_at_rest_may_be_a_displacement(tmp_path, moved):
    write_steps(tmp_path, ".vtu", lambda u: {"U": u}, moved)
    assert ('displacement_name = "U"' in " ".join(load(tmp_path, ".").warnings)) != moved
    assert load(tmp_path, ".", velocity_name="U").warnings == ()


@pytest.mark.parametrize("moved", [False, True])
def test_displacements_of_a_solver_that_remeshes(tmp_path, moved):
    meshes = [(CORNERS / [1, 2, 3], TETRAHEDRA), block(apart=False)]
    for k, (points, cells) in enumerate(meshes):
        shifts = points * [0.5 * k, 0, 0]
        mesh = meshio.Mesh(points + moved * shifts, [("tetra", cells)], {"displacement": shifts})
        mesh.write(tmp_path / f"{k}.vtu")
    assert lengths(load(tmp_path, ".").surface.readers) == [1, 1.5]
    table = {"surface": {"formula": "x + z"}, "guide": {"meshes": "."}}
    assert lengths(scene_from_table(table, tmp_path).options.guide.meshes) == [1, 1.5]
