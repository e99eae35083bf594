"""[guide] with files: each says that a ball turns, which its shape does not show."""

import numpy as np
import pytest
import trimesh

import kvf_engine as kvf
from kvf_engine.scene import scene_from_table

BALL = trimesh.creation.icosphere(3)
TURNS = np.array([trimesh.transformations.rotation_matrix(0.5 * t, [0, 0, 1]) for t in range(3)])
PATHS = np.array([trimesh.transform_points(BALL.vertices, turn) for turn in TURNS])


@pytest.fixture
def load(tmp_path):
    for t, vertices in enumerate(PATHS):
        np.savez(tmp_path / f"rig_{t}.npz", vertices=vertices, faces=BALL.faces)
        trimesh.Trimesh(vertices, BALL.faces, process=False).export(tmp_path / f"rig_{t}.ply")
        np.savez(tmp_path / f"blob_{t}.npz", points=[[0, 0, 0]], ids=[-7], axes=TURNS[[t], :3, :3])
        np.savez(tmp_path / f"bad_{t}.npz", points=np.eye(3), radii=[1, 2])
    np.save(tmp_path / "paths.npy", PATHS)
    np.save(tmp_path / "turns.npy", TURNS)
    ball = {"surface": {"formula": "x^2 + y^2 + z^2 - 1"}, "time": {"steps": 2}}
    return lambda guide: scene_from_table(
        {**ball, "guide": guide, "solver": {"cell_size": 0.2}}, tmp_path
    )


@pytest.mark.parametrize(
    "guide",
    [
        {"meshes": "rig_*.npz"},
        {"meshes": "rig_#.ply"},
        {"points": "rig_*.ply"},
        {"points": "paths.npy"},
        {"points": "blob_*.npz"},
        {"transform": "turns.npy"},
    ],
    ids=str,
)
def test_each_kind_of_file_turns_a_ball(load, guide):
    scene = load(guide)
    result = kvf.track(scene.surface, 50, scene.times, **vars(scene.options))
    truth = trimesh.transform_points(result.positions[0], TURNS[2])
    np.testing.assert_allclose(result.positions[2], truth, atol=1e-5)
    assert scene.files


@pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")
def test_foreign_columns_give_the_scene_one_warning(load, tmp_path):
    for t, points in enumerate(PATHS):
        np.savetxt(tmp_path / f"marks_{t}.csv", points, delimiter=",", header="lat,lon,height")
    scene = load({"points": "marks_*.csv"})
    np.testing.assert_array_equal([read().points for read in scene.options.guide.points], PATHS)
    [warning] = scene.warnings
    assert warning.startswith("marks_0.csv: The columns 'lat', 'lon', 'height' were taken as x,")


@pytest.mark.parametrize(
    ("guide", "message"),
    [
        ({"meshes": "none_*.npz"}, "none_"),
        ({"meshes": "blob_*.npz"}, "frame 0 of the guide.*vertices and faces"),
        ({"points": "bad_*.npz"}, "one entry for each point"),
        ({"transform": "paths.npy"}, r"shape \(frames, 4, 4\)"),
        ({"pin": []}, "Did you mean 'pins'"),
    ],
)
def test_a_faulty_guide_is_named_on_loading(load, guide, message):
    with pytest.raises(kvf.InputError, match=message):
        load(guide)
