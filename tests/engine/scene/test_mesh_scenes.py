import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.scene import scene_from_table


@pytest.fixture
def load(tmp_path):
    for i in (8, 9, 10):
        np.savez(tmp_path / f"f{i}.npz", vertices=i * np.eye(3), faces=[[0, 1, 2]])
    return lambda time={}, **surface: scene_from_table({"surface": surface, "time": time}, tmp_path)


def first_vertices(scene):
    return [read().vertices[0].tolist() for read in scene.surface.readers]


def test_one_frame_for_each_file(load):
    scene = load(meshes="f*.npz")
    assert first_vertices(scene) == [[8, 0, 0], [9, 0, 0], [10, 0, 0]]
    assert scene.times.tolist() == [0, 1, 2]
    assert load({"start": 8}, meshes="f*.npz").times.tolist() == [8, 9, 10]


def test_steps_cannot_change_the_frames(load):
    scene = load({"end": 1, "steps": 60}, meshes="f*.npz")
    assert scene.times.tolist() == [0, 0.5, 1]
    assert scene.warnings[0].startswith("steps is ignored: the 3 frames make 2 steps. To track a")


def test_a_list_keeps_its_order_and_may_skip(load):
    assert first_vertices(load(meshes=["f10.npz", "f8.npz"])) == [[10, 0, 0], [8, 0, 0]]


@pytest.mark.parametrize("key", ["meshes", "volumes"])
def test_times_in_names_are_kept_unless_listed(load, tmp_path, key):
    names = ["a_0.000.npz", "a_0.013.npz", "a_0.050.npz"]
    ball = {"values": np.linalg.norm(np.indices((9, 9, 9)) - 4, axis=0) - 2.5}
    triangle = {"vertices": np.eye(3), "faces": [[0, 1, 2]]}
    for name in names:
        np.savez(tmp_path / name, **(triangle if key == "meshes" else ball))
    scene = load(**{key: "a_*.npz"})
    assert scene.times.tolist() == [0, 0.013, 0.05]
    assert load(**{key: names}).times.tolist() == [0, 1, 2]


def test_a_still_is_held_or_moved(load):
    assert len(load(meshes="f8.npz").times) == 1
    assert first_vertices(load({"steps": 2}, meshes="f8.npz")) == [[8, 0, 0]] * 3
    moved = np.eye(4)
    moved[1, 3] = 5e6 + 0.001
    scene = load(meshes="f8.npz", transform=[np.eye(4), moved])
    assert first_vertices(scene) == [[8, 0, 0], [8, 5e6 + 0.001, 0]]
    with pytest.raises(InputError, match="last column"):
        load(meshes="f8.npz", transform=moved.T)
    with pytest.raises(InputError, match="2 matrices for 3 frames"):
        load(meshes="f*.npz", transform=[moved, moved])


def test_a_bad_last_frame_is_named_when_loading(load, tmp_path):
    with pytest.raises(InputError, match=r"f11\.npz does not exist"):
        load(meshes=["f10.npz", "f11.npz"])
    (tmp_path / "f11.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"f11\.npz: it is damaged"):
        load(meshes="f*.npz")


def test_some_frames_may_be_empty_but_not_all(load, tmp_path):
    (tmp_path / "blank.obj").touch()
    assert "blank.obj has no bytes" in load(meshes=["f8.npz", "blank.obj"]).warnings[0]
    with pytest.raises(InputError, match="no surface"):
        load(meshes="blank.obj")


@pytest.mark.parametrize(("budget", "on_disk"), [(1000, [0, 0, 0]), (100, [0, 9, 9])])
def test_frames_are_read_again_only_beyond_the_budget(tmp_path, monkeypatch, budget, on_disk):
    def save(x):
        for i in range(3):
            np.savez(tmp_path / f"{i}.npz", vertices=np.full((3, 3), x), faces=[[0, 1, 2]])

    monkeypatch.setattr("kvf_engine.files.kept._BUDGET_BYTES", budget)
    save(0)
    scene = scene_from_table({"surface": {"meshes": "*.npz"}}, tmp_path)
    save(9)
    assert [read().vertices[0, 0] for read in scene.surface.readers] == on_disk
