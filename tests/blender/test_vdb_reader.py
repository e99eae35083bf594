"""The engine's VDB reader against the OpenVDB library that comes with Blender."""

import re

import bpy
import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.vdb import read_vdb
from kvf_engine.scene import scene_from_table

bpy.utils.expose_bundled_modules()
vdb = pytest.importorskip("openvdb")


def saved(folder, *grids):
    vdb.write(str(folder / "a.vdb"), list(grids))
    return folder / "a.vdb"


def named(name, value=1.0, kind="FloatGrid"):
    grid = getattr(vdb, kind)()
    grid.name = name
    grid.fill((0, 0, 0), (2, 3, 4), value)
    return grid


def assert_reads_as(path, name=None):
    volume = read_vdb(path, name)
    grid = vdb.read(str(path), name or vdb.readAllGridMetadata(str(path))[0].name)
    low, high = np.array(grid.evalActiveVoxelBoundingBox())
    first = (low - 1).tolist()
    expected = np.zeros(high - low + 3, np.float32)
    grid.copyToArray(expected, ijk=first)
    np.testing.assert_array_equal(volume.values, expected)
    for step in np.vstack([np.zeros(3), np.eye(3)]):
        world = grid.transform.indexToWorld((first + step).tolist())
        np.testing.assert_allclose(volume.matrix @ [*step, 1], [*world, 1], atol=1e-12)
    return volume


@pytest.mark.parametrize("half", [False, True])
def test_a_level_set_with_tiles_inside(tmp_path, half):
    grid = vdb.createLevelSetSphere(2.0, center=(0.3, -1, 409), voxelSize=0.1)
    grid.saveFloatAsHalf = half
    assert assert_reads_as(saved(tmp_path, grid)).kind == "level set"


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("inactive", [[], [-0.5], [0.5, -0.5], [3], [0.5, 3], [3, 4], [3, 4, 5]])
def test_every_way_to_store_inactive_values(tmp_path, inactive, half):
    grid = vdb.FloatGrid(0.5)
    grid.saveFloatAsHalf = half
    grid.fill((-16, -16, -16), (-1, -1, 4), 7.0)
    voxels = grid.getAccessor()
    for number, index in enumerate(np.ndindex(8, 16, 8)):
        if inactive:
            voxels.setValueOff(index, inactive[number % len(inactive)])
    for index in np.random.default_rng(0).integers(8, size=(60, 3)).tolist():
        voxels.setValueOn(index, sum(index) / 7)
    voxels.setValueOn((20, 20, 20), 1.0)
    assert_reads_as(saved(tmp_path, grid))


@pytest.mark.parametrize(
    "matrix",
    [
        [[2, 0, 0, 0], [0, 3, 0, 0], [0, 0, 4, 0], [0, 0, 0, 1]],
        [[2, 0, 0, 0], [0, 3, 0, 0], [0, 0, 4, 0], [5, 6, 7, 1]],
        [[0, 2, 0.5, 0], [3, 0, 0, 0], [0, 0, 4, 0], [5, 6, 7, 1]],
    ],
)
@pytest.mark.parametrize(("kind", "value"), [("DoubleGrid", 1.5), ("Int32Grid", 3)])
def test_transforms_and_number_types(tmp_path, matrix, kind, value):
    grid = named("a", value, kind)
    grid.transform = vdb.createLinearTransform(matrix)
    assert_reads_as(saved(tmp_path, grid))


def test_choosing_a_grid(tmp_path):
    velocity, heat = named("velocity", (1, 0, 0), "Vec3SGrid"), named("heat", 2.0)
    twin = heat.copy()  # stored as a reference to the same tree
    twin.name, twin.transform = "twin", vdb.createLinearTransform(3.0)
    path = saved(tmp_path, velocity, heat, twin, named("density", 5.0))
    assert read_vdb(path, "density").values.max() == 5
    assert assert_reads_as(path, "twin").values.max() == 2
    with pytest.raises(InputError, match="set grid to one of its scalar grids: heat, twin"):
        read_vdb(saved(tmp_path, velocity, heat, twin))
    with pytest.raises(InputError, match=r"none of its grids \(velocity\)"):
        read_vdb(saved(tmp_path, velocity))
    assert read_vdb(saved(tmp_path)).values.size == 0
    assert read_vdb(saved(tmp_path, vdb.FloatGrid())).values.size == 0


def test_a_liquid_as_mantaflow_stores_it_has_no_false_walls(tmp_path):
    phi = vdb.FloatGrid(0.0)
    phi.name, phi.gridClass = "phi", vdb.GridClass.LEVEL_SET
    phi.copyFromArray(np.indices((5, 6, 11))[2].astype(np.float32) - 7.5)
    saved(tmp_path, named("flags", 2, "Int32Grid"), phi)
    frame = scene_from_table({"surface": {"volumes": "a.vdb"}}, tmp_path).surface.readers[0]()
    a, b, c = frame.vertices[frame.faces.T]
    assert (frame.vertices[:, 2] == 7.5).all()
    assert np.cross(b - a, c - a).sum(axis=0).tolist() == [0, 0, 2 * 4 * 5]


def test_a_vast_grid_is_refused(tmp_path):
    grid = named("far")
    grid.getAccessor().setValueOn((10**6,) * 3, 1.0)
    with pytest.raises(InputError, match="voxels, and the limit"):
        read_vdb(saved(tmp_path, grid))


def test_damage_gives_voxels_or_a_message(tmp_path):
    path = saved(tmp_path, named("a"))
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for length in (0, 30, 200, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.vdb"):
            read_vdb(path)
    filled = np.flatnonzero(np.frombuffer(whole, np.uint8))
    for _ in range(150):
        data = bytearray(whole)
        data[random.choice(filled) + random.integers(-3, 1)] = random.integers(256)
        path.write_bytes(data)
        try:
            volume = read_vdb(path)
        except InputError:
            continue
        assert volume.values.ndim == 3


@pytest.mark.parametrize("name", ["sphere_fog.vdb", "sphere_levelset.vdb"])
def test_files_from_houdini(sample_data, name):
    assert_reads_as(sample_data / "volumes" / name)


def flow(points):
    return points @ [[1, 2, 0], [-2, 0.5, 1], [0, 3, -1]] + [1, 0, 2]


def frame_of(folder, **keys):
    return scene_from_table({"surface": {"volumes": "a.vdb", **keys}}, folder).surface.readers[0]()


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("storage", ["centred", "staggered", "components"])
def test_velocities_on_a_lattice_of_their_own(tmp_path, storage, half):
    ball = vdb.createLevelSetSphere(1.0, center=(0.3, 0, 0), voxelSize=0.1)
    points = 0.25 * (np.moveaxis(np.indices((17, 17, 17)), 0, -1) - 8)
    shifts = 0.125 * np.eye(3) * (storage == "staggered")
    values = np.stack([flow(points - shifts[i])[..., i] for i in range(3)], -1).astype(np.float32)
    grids = {"vel": (vdb.Vec3SGrid(), values)}
    if storage == "components":
        grids = {f"vel.{a}": (vdb.FloatGrid(), values[..., i].copy()) for i, a in enumerate("xyz")}
    for name, (grid, array) in grids.items():
        grid.copyFromArray(array, ijk=(-8, -8, -8))
        grid.name, grid.transform, grid.saveFloatAsHalf = (
            name,
            vdb.createLinearTransform(0.25),
            half,
        )
        if storage == "staggered":
            grid.gridClass = vdb.GridClass.STAGGERED
    ball.name = "surface"
    saved(tmp_path, ball, *(grid for grid, _ in grids.values()))
    frame = frame_of(tmp_path)
    np.testing.assert_allclose(frame.velocities, flow(frame.vertices), atol=1e-5)


def test_velocities_in_tiles_and_in_the_background(tmp_path):
    ball, velocity = vdb.createLevelSetSphere(9.0, voxelSize=1.0), vdb.Vec3SGrid((0, 0, 5))
    velocity.name = "velocity"
    velocity.fill((0, -16, -16), (15, 15, 15), (1, 2, 3))
    saved(tmp_path, ball, velocity)
    frame = frame_of(tmp_path)
    np.testing.assert_allclose(frame.velocities[frame.vertices[:, 0] >= 0] - [1, 2, 3], 0)
    np.testing.assert_allclose(frame.velocities[frame.vertices[:, 0] <= -1] - [0, 0, 5], 0)


@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (0, -1), (9, 1)])
def test_a_dense_distance_without_a_class_has_no_box_around_it(tmp_path, offset, sign):
    distance = np.linalg.norm(np.indices((20, 20, 20)).T - 9.5, axis=-1) - 6
    grid = vdb.FloatGrid()
    grid.copyFromArray(np.ascontiguousarray(sign * distance + offset, np.float32))
    saved(tmp_path, grid)
    frame = frame_of(tmp_path, **({"iso": offset} if offset else {}))
    np.testing.assert_allclose(np.linalg.norm(frame.vertices - 9.5, axis=1), 6, atol=0.05)
    a, b, c = frame.vertices[frame.faces.T]
    assert (np.cross(a, b) * c).sum() > 0


def test_a_stream_of_several_grids(tmp_path):
    path = saved(tmp_path, named("v", (1, 0, 0), "Vec3SGrid"), named("a", 2.0), named("b", 3.0))
    # As openvdb::io::Stream writes it: the flag is off, and the offsets are zero.
    data = bytearray(path.read_bytes())
    data[20] = 0
    for kind in re.finditer(rb"Tree_\w+_5_4_3\0\0\0\0", data):
        data[kind.end() : kind.end() + 24] = bytes(24)
    path.write_bytes(data)
    assert assert_reads_as(path, "b").values.max() == 3


def test_a_sequence_keeps_to_one_grid_and_says_which(tmp_path):
    def load(*frames):
        for index, names in enumerate(frames):
            grids = [named(name, 5.0 if name == "density" else -1.0) for name in names.split()]
            vdb.write(str(tmp_path / f"{index}.vdb"), grids)
        return scene_from_table({"surface": {"volumes": "#.vdb", "iso": 2}}, tmp_path)

    scene = load("density", "", "heat phi density")
    assert [len(read().faces) > 0 for read in scene.surface.readers] == [True, False, True]
    assert "density was tracked" in scene.warnings[0]
    assert load("density", "density", "density").warnings == ()
    with pytest.raises(InputError, match="no grid in common among theirs: density, heat"):
        load("density", "heat", "density")
    with pytest.raises(InputError, match="of every frame: heat, fuel"):
        load(*["heat fuel"] * 3)
