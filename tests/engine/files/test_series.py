"""Lists of files with their times, as solvers leave them. Each frame's place tells its file."""

import json

import numpy as np
import pytest

import kvf_engine as kvf
from kvf_engine.export import export_result
from kvf_engine.files import kept
from kvf_engine.scene import scene_from_table


def write_frame(path, place):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"v {place} 0 0\nv {place} 1 0\nv {place} 0 1\nf 1 2 3\n")


def pvd(entries):
    tags = "".join(f'<DataSet timestep="{t}" part="0" file="{name}"/>\n' for t, name in entries)
    return f'<?xml version="1.0"?>\n<VTKFile><Collection>\n{tags}</Collection></VTKFile>\n'


def series(entries):
    files = [{"name": name, "time": time} for time, name in entries]
    return json.dumps({"file-series-version": "1.0", "files": files}, indent=1)


@pytest.fixture
def load(tmp_path):
    for place in range(9):
        write_frame(tmp_path / f"{place}.obj", place)

    def load(name, text=None):
        if text is not None:
            (tmp_path / name).write_text(text)
        scene = scene_from_table({"surface": {"meshes": name}}, tmp_path)
        places = [read().vertices[0, 0] for read in scene.surface.readers]
        return pytest.approx(scene.times.tolist()), places, " ".join(scene.warnings)

    return load


def numbered(times):
    return [(time, f"{place}.obj") for place, time in enumerate(times)]


both_kinds = pytest.mark.parametrize(("name", "spelt"), [("a.pvd", pvd), ("a.obj.series", series)])


@both_kinds
@pytest.mark.parametrize(
    ("listed", "times", "places", "warning"),
    [
        ([0, 0.1, 0.4], [0, 0.1, 0.4], [0, 1, 2], ""),
        ([0, 1, 10, 2], [0, 1, 2, 10], [0, 1, 3, 2], ""),
        ([0, 1, 2, 1, 2, 3], [0, 1, 2, 3], [0, 3, 4, 5], "2 left out, from 1.obj"),
        ([0, 1, 1, 3], [0, 1, 3], [0, 2, 3], "restart"),
        ([0, 1, 2, 3, 1, 1.5], [0, 1, 1.5], [0, 4, 5], "3 left out"),
        ([0, 0.3, 0.30000001192, 0.5], [0, 0.3, 0.5], [0, 2, 3], "restart"),
        ([0, 1e-9, 2e-9, 1], [0, 1e-9, 2e-9, 1], [0, 1, 2, 3], ""),
        ([1000, 1000.0005, 1000.001, 1010], [1000, 1000.0005, 1000.001, 1010], [0, 1, 2, 3], ""),
    ],
)
def test_times_and_restarts(load, name, spelt, listed, times, places, warning):
    *found, warnings = load(name, spelt(numbered(listed)))
    assert found == [times, places]
    assert warning in warnings if warning else not warnings


@both_kinds
def test_a_restart_that_writes_over_its_files(load, name, spelt):
    entries = [*numbered([0, 1, 2]), (0.5, "1.obj"), (1.5, "2.obj")]
    assert load(name, spelt(entries))[:2] == ([0, 0.5, 1.5], [0, 1, 2])


@both_kinds
def test_a_list_that_was_left_open_or_begun_again(load, name, spelt):
    text = spelt(numbered([0, 1, 3]))
    *found, warning = load(name, text[: text.index("2.obj")])
    assert found == [[0, 1], [0, 1]]
    assert "cut short" in warning
    again = spelt([(3, "5.obj"), (7, "6.obj")])
    assert load(name, text + again)[:2] == ([0, 1, 3, 7], [0, 1, 5, 6])
    load(f"first_{name}", text), load(f"second_{name}", again)
    assert load([f"first_{name}", f"second_{name}"])[:2] == ([0, 1, 3, 7], [0, 1, 5, 6])


def test_a_folder_or_a_pattern_may_stand_for_its_lists(load, tmp_path):
    for place in range(2, 9):
        (tmp_path / f"{place}.obj").unlink()
    load("run_1.pvd", pvd(numbered([0, 0.5])))
    assert load(".") == ([0, 0.5], [0, 1], "")
    write_frame(tmp_path / "7.obj", 7)
    load("run_2.pvd", pvd([(2, "7.obj")]))
    assert load("run_*.pvd") == ([0, 0.5, 2], [0, 1, 7], "")


@both_kinds
def test_a_list_that_was_begun_anew_hides_none_of_its_folder(load, tmp_path, name, spelt):
    load(name, spelt([(0.7, "7.obj"), (0.8, "8.obj")]))
    *found, warning = load(".")
    assert found == [list(range(9))] * 2
    assert f"{name} leaves out 0.obj" in warning
    write_frame(tmp_path / "tank.obj", 0)  # now only the list tells which are frames
    assert load(".") == ([0.7, 0.8], [7, 8], "")


@pytest.mark.parametrize(
    ("text", "cause"), [("", "cannot be read"), (series(numbered(range(10))), "lists 9.obj")]
)
def test_a_folder_says_why_its_list_was_not_used(load, tmp_path, text, cause):
    (tmp_path / "a.series").write_text(text)
    *found, warning = load(".")
    assert found == [list(range(9))] * 2
    assert f"a.series {cause}" in warning


def test_takes_that_are_named_by_time_are_joined_as_listed(load, tmp_path):
    for place, name in enumerate(["a_0.5", "a_1.0", "b_0.5", "b_1.0", "c_1.5", "c_3.0"]):
        write_frame(tmp_path / f"{name}.obj", place)
    assert load(["a_*.obj", "c_*.obj"]) == ([0.5, 1, 1.5, 3], [0, 1, 4, 5], "")
    *found, warning = load(["b_*.obj", "a_*.obj", "a_*.obj"])
    assert found == [list(range(6)), [2, 3, 0, 1, 0, 1]]
    assert "spaced evenly" in warning


@pytest.mark.parametrize(
    ("names", "time", "times"),
    [
        ("0 1e-05 0.0001 2.5e+02", {}, [0, 1e-5, 1e-4, 250]),
        ("100 200 300", {}, [100, 200, 300]),
        ("1 1.5 3", {"end": 4}, [0, 1, 4]),
        # As version 0.2 had them.
        ("1001 1002 1003", {}, [0, 1, 2]),
        ("10 20 30", {"end": 2}, [0, 1, 2]),
        ("0.04 0.08 0.12 0.17 0.21", {"start": 1, "end": 5}, [1, 2, 3, 4, 5]),
    ],
)
def test_the_times_of_folders_under_a_scenes_own(tmp_path, names, time, times):
    for name in names.split():
        write_frame(tmp_path / name / "a.obj", 0)
    scene = scene_from_table({"surface": {"meshes": "*/a.obj"}, "time": time}, tmp_path)
    np.testing.assert_allclose(scene.times, times)


def test_a_list_keeps_its_start_under_a_scenes_end(load, tmp_path):
    load("a.pvd", pvd(numbered([1, 1.5, 3])))
    scene = scene_from_table({"surface": {"meshes": "a.pvd"}, "time": {"end": 5}}, tmp_path)
    np.testing.assert_allclose(scene.times, [1, 2, 5])


def test_lists_that_were_written_by_hand(load):
    text = '{"files": [{"time": "1e-1", "name": "1.obj",}, {"name": "2.obj", "time": 3},]}'
    assert load("a.series", text) == ([0.1, 3], [1, 2], "")
    text = (
        pvd(numbered([0, 1, 2])).replace("<DataSet", "<!-- <DataSet", 1).replace("/>", "/>-->", 1)
    )
    assert load("a.pvd", text) == ([1, 2], [1, 2], "")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pvd", pvd(numbered([0, 0, 1])).replace('"0" file="1', '"1" file="1'), "Merge Blocks"),
        ("a.series", series(numbered([0, 0, 1, 1])), "Merge Blocks"),
        ("a.series", series(numbered([0, np.nan])), "finite time"),
        ("a.series", series([(0, "0.obj"), (1, "gone.obj")]), r"gone\.obj does not exist"),
        ("a.series", '{"files": [{"name": "0.obj"}]}', "a name and a time"),
        ("a.pvd", "junk", "must list files"),
    ],
)
def test_what_is_wrong_with_a_list_is_named(load, name, text, cause):
    with pytest.raises(kvf.InputError, match=cause):
        load(name, text)


def test_volumes_and_folders_have_times_too(tmp_path, load):
    ball = np.linalg.norm(np.indices((9, 9, 9)) - 4, axis=0) - 3
    for place, name in enumerate(["0", "5e-05", "0.001"]):
        write_frame(tmp_path / "iso" / name / "a.obj", place)
        np.save(tmp_path / "iso" / name / "a.npy", ball)
    assert load("iso/*/a.obj") == ([0, 5e-5, 1e-3], [0, 1, 2], "")
    (tmp_path / "a.series").write_text(series([(2, "iso/0/a.npy"), (2.5, "iso/0.001/a.npy")]))
    for name, times in (("iso", [0, 5e-5, 1e-3]), ("a.series", [2, 2.5])):
        scene = scene_from_table({"surface": {"volumes": name}}, tmp_path)
        np.testing.assert_allclose(scene.times, times)
        np.testing.assert_allclose(scene.surface.clock.times, times)


def test_our_own_series_is_read_back(tmp_path):
    formula = "(x - t)^2 + y^2 + z^2 - 1"
    result = kvf.track(formula, 20, [0, 0.1, 0.15], cell_size=0.4, workers=1)
    *_, index = export_result(result, tmp_path / "p_##.vtk")
    table = {"surface": {"formula": formula}, "time": {"steps": 2}, "guide": {"points": index.name}}
    points = [read().points for read in scene_from_table(table, tmp_path).options.guide.points]
    np.testing.assert_array_equal(points, result.positions)


@pytest.mark.parametrize("left", [0, 20])
@pytest.mark.parametrize("table", ["surface", "guide"])
def test_a_frame_that_is_rewritten_during_a_run_is_named(tmp_path, monkeypatch, table, left):
    monkeypatch.setattr(kept, "_BUDGET_BYTES", 0)
    for place in range(2):
        write_frame(tmp_path / f"f{place}.obj", place)
    tables = {"surface": {"formula": "x + y + z"}, table: {"meshes": "f*.obj"}}
    scene = scene_from_table(tables | {"time": {"steps": 1}}, tmp_path)
    (tmp_path / "f1.obj").write_text((tmp_path / "f1.obj").read_text()[:left])
    readers = scene.surface.readers if table == "surface" else scene.options.guide.meshes
    with pytest.raises(kvf.InputError, match=r"f1\.obj: it had \d+ bytes when the run began"):
        readers[1]()
