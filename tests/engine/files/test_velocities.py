"""Each file holds the velocity of one affine flow, which trilinear sampling gives exactly."""

import gzip
import struct
from itertools import product

import meshio
import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.scene import load_scene, scene_from_table

VERTICES = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], "<f4")
FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]], "<i4")
PLACE = np.array([[0, -2, 0, 5], [2, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1.0]])
SIDES, SHAPE = np.array([0.5, 0.4, 1.0]), np.array([12, 14, 7])


def flow(points):
    return points @ [[1, 2, 0], [-2, 0.5, 1], [0, 3, -1]] + [1, 0, 2]


def frames(folder, **surface):
    scene = scene_from_table({"surface": {**surface, "transform": PLACE}}, folder)
    return [read() for read in scene.surface.readers]


def assert_flows(frame):
    local = (frame.vertices - PLACE[:3, 3]) @ np.linalg.inv(PLACE[:3, :3]).T
    assert len(local) > 3
    np.testing.assert_allclose(frame.velocities, flow(local) @ PLACE[:3, :3].T, atol=1e-9)


def counted(*arrays):
    return b"".join(struct.pack("<i", len(each)) + each.tobytes() for each in arrays)


@pytest.mark.parametrize(
    "names", ["vx vy vz", "velocity_x velocity_y velocity_z", "Vel0 Vel1 Vel2"]
)
def test_ply(tmp_path, names):
    lines = ["ply", "format ascii 1.0", "element vertex 4"]
    lines += [f"property float {name}" for name in f"x y z {names}".split()]
    lines += ["element face 4", "property list uchar int vertex_indices", "end_header"]
    lines += [" ".join(map(str, row)) for row in np.hstack([VERTICES, flow(VERTICES)])]
    (tmp_path / "a.ply").write_text("\n".join([*lines, *(f"3 {a} {b} {c}" for a, b, c in FACES)]))
    assert_flows(*frames(tmp_path, meshes="a.ply"))


@pytest.mark.parametrize(
    ("name", "keys"),
    [("v", {}), ("flip_velocity", {}), ("wind", {"velocity_name": "Wind"})],
)
@pytest.mark.parametrize("suffix", ["npz", "ply", "vtk"])
def test_velocities_on_faces_under_any_name(tmp_path, suffix, name, keys):
    """The mean of an octahedron's faces around a tip lies a third of the way to that."""
    tips, faces = np.vstack([np.eye(3), -np.eye(3)]), np.array([*product((0, 3), (1, 4), (2, 5))])
    values, path = flow(3 * tips[faces].mean(axis=1)), tmp_path / f"a.{suffix}"
    if suffix == "npz":
        np.savez(path, vertices=tips, faces=faces, **{name: values})
    elif suffix == "vtk":
        meshio.Mesh(tips, [("triangle", faces)], cell_data={name: [values]}).write(path)
    else:
        lines = ["ply", "format ascii 1.0", "element vertex 6"]
        lines += [*(f"property float {axis}" for axis in "xyz"), "element face 8"]
        lines += ["property list uchar int vertex_indices"]
        lines += [*(f"property float {name}_{axis}" for axis in "xyz"), "end_header"]
        rows = [*tips, *([3, *face, *value] for face, value in zip(faces, values, strict=True))]
        path.write_text("\n".join([*lines, *(" ".join(map(str, row)) for row in rows)]))
    assert_flows(*frames(tmp_path, meshes=path.name, **keys))
    with pytest.raises(InputError, match="has vectors named 'gust'"):
        frames(tmp_path, meshes=path.name, velocity_name="gust")


def write_cache(folder, frames=(3, 4), cells=(8, 6, 4)):
    """Of a domain 4 × 3 × 2 about (1, 0, 0), whose velocities are `flow` of the place in cells."""
    config = [0, *cells, 0, 0, -1, -1.5, -1, 3, 1.5, 1, *[0] * 9, *np.eye(4).ravel(), *[0] * 12]
    centres = np.moveaxis(np.indices(cells), 0, 3) + 0.5
    grid = np.stack([flow(centres - np.eye(3)[axis] / 2)[..., axis] for axis in range(3)], axis=3)
    header = struct.pack("<4s6i252siQ", b"MNT3", *cells, 12, 2, 12, b"", 0, 0)
    for frame in frames:
        for name, data in {
            "config/config_{}.uni": struct.pack("<4i46f", *config, 0.1 * frame),
            "data/vel_{}.uni": header + grid.transpose(2, 1, 0, 3).astype("<f4").tobytes(),
            "mesh/fluid_mesh_{}.bobj.gz": counted(VERTICES / 32, VERTICES, FACES),
        }.items():
            (path := folder / name.format(f"{frame:04}")).parent.mkdir(exist_ok=True)
            path.write_bytes(gzip.compress(data))


def test_a_cache_folder_is_placed_and_timed(tmp_path):
    write_cache(tmp_path)
    scene = load_scene(tmp_path)
    frame, clock = scene.surface.readers[0](), scene.surface.clock
    assert scene.times.tolist() == [3, 4]
    np.testing.assert_allclose(frame.vertices, VERTICES / 8 + [1, 0, 0])
    in_cells = flow(VERTICES / 4 + [4, 3, 2])
    np.testing.assert_allclose(frame.velocities * np.diff(clock.times), in_cells / 20, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("mesh/fluid_mesh_0004.bobj.gz", None, "no mesh for frame 4"),
        ("config/config_0004.uni", bytes(204), "config_0004.uni: its domain has no volume"),
        ("config/config_0004.uni", bytes(20), "config_0004.uni: it is damaged"),
        ("data/vel_0004.uni", struct.pack("<4s6i264x", b"MNT3", *[2000] * 3, 0, 0, 12), "limit"),
        ("data/vel_0004.uni", struct.pack("<4s6i264x", b"MNT3", *[9] * 3, 0, 0, 12), "damaged"),
    ],
)
def test_a_damaged_cache_is_named(tmp_path, name, data, message):
    write_cache(tmp_path, (3, 4, 5))
    (tmp_path / name).unlink()
    if data:
        (tmp_path / name).write_bytes(gzip.compress(data))
    with pytest.raises(InputError, match=message):
        load_scene(tmp_path)


def test_npz_meshes_with_good_bad_and_no_velocities(tmp_path):
    for i, more in enumerate([{"velocities": flow(VERTICES)}, {"velocities": [1, 2]}, {}]):
        np.savez(tmp_path / f"{i}.npz", vertices=VERTICES, faces=FACES, **more)
    good, bad, none = frames(tmp_path, meshes="#.npz")
    assert_flows(good)
    assert np.isnan(bad.velocities).all()
    assert none.velocities is None


@pytest.mark.parametrize("solver", ["mantaflow", "elbeem"])
def test_a_liquid_cache(tmp_path, solver):
    velocities = flow(VERTICES).astype("<f4")
    header = struct.pack("<4s6i256sQ", b"MD01", 4, 32, 32, 32, 1, 12, b"mantaflow 0.13", 7)
    name, data = {
        "mantaflow": ("lVelMesh_0002.uni", header + velocities.tobytes()),
        "elbeem": ("fluid_mesh_0002.bvel.gz", counted(velocities)),
    }[solver]
    (tmp_path / name).write_bytes(gzip.compress(data))
    (tmp_path / "fluid_mesh_0001.bobj.gz").write_bytes(gzip.compress(bytes(12)))
    mesh = counted(VERTICES, 0 * VERTICES, FACES)
    (tmp_path / "fluid_mesh_0002.bobj.gz").write_bytes(gzip.compress(mesh))
    dry, wet = frames(tmp_path, meshes=".")
    assert len(dry.faces) == 0
    assert wet.faces.tolist() == FACES.tolist()
    assert_flows(wet)
    for damaged in (mesh[:-1], struct.pack("<i", 2**31 - 1), struct.pack("<3i", -1, 0, 0)):
        (tmp_path / "fluid_mesh_0002.bobj.gz").write_bytes(gzip.compress(damaged))
        with pytest.raises(InputError, match=r"0002\.bobj\.gz"):
            frames(tmp_path, meshes=".")


def lattice(spare=0, shift=0):
    return (np.moveaxis(np.indices(SHAPE + spare), 0, -1) - shift) * SIDES


def on_faces(axis, spare):
    return flow(lattice(spare, np.eye(3)[axis] / 2))[..., axis]


BALL = np.linalg.norm(lattice() - [2.6, 2.7, 3.1], axis=-1) - 2


@pytest.mark.parametrize(
    "arrays",
    [
        {"velocity": flow(lattice())},
        {"v": np.stack([on_faces(axis, 1) for axis in range(3)], axis=-1)},
        {f"vel_{a}": on_faces(i, np.eye(3, dtype=int)[i]) for i, a in enumerate("xyz")},
    ],
    ids=["centred", "staggered", "components"],
)
@pytest.mark.parametrize("moving", [False, True])
def test_npz_volumes(tmp_path, arrays, moving):
    arrays = {"phi": BALL, **arrays}
    if moving:
        arrays = {name: [values + 0.1, values] for name, values in arrays.items()}
    np.savez(tmp_path / "a.npz", **arrays)
    assert_flows(frames(tmp_path, volumes="a.npz", voxel_size=SIDES)[-1])


def test_velocities_by_another_name(tmp_path):
    np.savez(tmp_path / "a.npz", phi=BALL, wind=flow(lattice()), vel=np.ones((2, 2, 2, 3)))
    keys = {"volumes": "a.npz", "voxel_size": SIDES, "grid": "phi"}
    assert_flows(*frames(tmp_path, velocity_grid="wind", **keys))
    assert np.isnan(frames(tmp_path, **keys)[0].velocities).all()
    with pytest.raises(InputError, match="grid of vectors named 'gale'"):
        frames(tmp_path, velocity_grid="gale", **keys)


def test_a_sequence_has_its_matrices_if_each_frame_has_one(tmp_path):
    np.savez(tmp_path / "a.npz", vertices=VERTICES, faces=FACES)

    def matrices(transform):
        table = {"surface": {"meshes": "a.npz", "transform": transform}}
        return scene_from_table(table, tmp_path).surface.matrices

    assert matrices(PLACE) is None
    np.testing.assert_array_equal(matrices([PLACE, np.eye(4)]), [PLACE, np.eye(4)])


def test_a_velocity_grid_that_ends_at_the_surface(tmp_path):
    np.savez(tmp_path / "a.npz", phi=BALL, vel=(BALL < 0)[..., None] * [1.0, 0, 2])
    [frame] = frames(tmp_path, volumes="a.npz", voxel_size=SIDES)
    np.testing.assert_allclose(frame.velocities - PLACE[:3, :3] @ [1, 0, 2], 0, atol=1e-9)
