"""Each format is read back by a reader that owes nothing to ours."""

import json
import struct
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kvf_engine.cli import main
from kvf_engine.errors import TrackingWarning
from kvf_engine.export import export_result
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from tests.engine.result.examples import DRIFT, TIMES, drifting_frames, sphere_points

RESULT = Result.from_frames(drifting_frames())
FAR = 5e6
LIVING_IN_FRAME_3 = np.delete(np.arange(45), 7)
NORMALS = sphere_points(50)[LIVING_IN_FRAME_3]
POSITIONS = NORMALS + 0.3 * DRIFT
PER_SECOND_AT_30_FPS = np.tile(DRIFT * 0.1 * 30, (44, 1))


@pytest.fixture
def result_file(tmp_path):
    RESULT.save(tmp_path / "result.npz")
    return str(tmp_path / "result.npz")


@pytest.fixture(scope="module")
def seen_by_blender(tmp_path_factory):
    if find_spec("bpy") is None:
        pytest.skip("bpy is not installed")
    folder = tmp_path_factory.mktemp("export")
    far = Result.from_frames(drifting_frames([50] * 5, FAR, attributes=False, retire=False))
    late = Result.from_frames(drifting_frames([0, 0, 3, 3, 3], retire=False))
    files = {
        "pc2": export_result(RESULT, folder / "a.PC2", "Pc2", first_frame=11),
        "usd": export_result(RESULT, folder / "a.usda", radius=0.02, first_frame=11, fps=30),
        "far": export_result(far, folder / "far.usd"),
        "late": export_result(late, folder / "late", "usda"),
    }
    pc2, *stages = (paths[0] for paths in files.values())
    command = [sys.executable, Path(__file__).with_name("read_with_blender.py"), pc2, "50", "5"]
    done = subprocess.run([*command, *stages], capture_output=True, text=True, timeout=120)
    assert "REPORT" in done.stdout, done.stderr
    return dict(zip(files, json.loads(done.stdout.split("REPORT")[1].splitlines()[0]), strict=True))


def test_usd_points(seen_by_blender):
    assert list(seen_by_blender["usd"]) == ["11", "12", "13", "14", "15"]
    frame = seen_by_blender["usd"]["14"]
    assert_array_equal(frame["ids"], LIVING_IN_FRAME_3)
    assert_allclose(frame["world"], POSITIONS, atol=1e-6)
    assert_allclose(frame["velocities"], PER_SECOND_AT_30_FPS, atol=1e-5)
    assert_allclose(frame["blurred"], NORMALS + 0.35 * DRIFT, atol=1e-6)
    assert_allclose(frame["normals"], NORMALS, atol=1e-6)
    assert_allclose(frame["widths"], np.full(44, 0.04))
    assert_allclose(frame["displayColor"], RESULT.colours[LIVING_IN_FRAME_3] ** 2.2, atol=1e-6)
    assert_allclose(frame["orientation"], RESULT.orientations[3, LIVING_IN_FRAME_3], atol=1e-6)
    assert_allclose(frame["extent"][1], POSITIONS.max(axis=0) + 0.02, atol=1e-6)


def test_usd_keeps_its_precision_far_from_the_origin(seen_by_blender):
    frame = seen_by_blender["far"]["5"]
    assert frame["ids"] == list(range(50))
    assert_allclose(np.array(frame["world"]) - FAR, sphere_points(50) + 0.4 * DRIFT, atol=1e-6)


def test_usd_with_empty_frames(seen_by_blender):
    assert [len(frame["points"]) for frame in seen_by_blender["late"].values()] == [0, 0, 3, 3, 3]


def test_pc2_plays_in_a_mesh_cache_modifier(seen_by_blender):
    assert_allclose(seen_by_blender["pc2"], RESULT.positions, atol=1e-6)


def test_a_pc2_that_cannot_start_at_frame_0_says_so(tmp_path):
    with pytest.warns(TrackingWarning, match="Frame Start to -3"):
        [path] = export_result(RESULT, tmp_path / "a.pc2", first_frame=-3)
    assert struct.unpack_from("<ffi", path.read_bytes(), 20) == (-3, 1, 5)


def test_ply_sequence(result_file, tmp_path):
    out = str(tmp_path / "流体.###.ply")
    assert main(["export", result_file, "--out", out, "--fps", "30", "--first-frame", "98"]) == 0
    assert len(list(tmp_path.glob("*.ply"))) == 5
    cloud = meshio.read(tmp_path / "流体.101.ply")

    def columns(names):
        return np.column_stack([cloud.point_data[name] for name in names.split()])

    assert_array_equal(cloud.points, POSITIONS)
    assert_array_equal(cloud.point_data["id"], LIVING_IN_FRAME_3)
    assert_allclose(columns("vx vy vz"), PER_SECOND_AT_30_FPS, atol=1e-5)
    assert_allclose(columns("nx ny nz"), NORMALS, atol=1e-6)
    colours = columns("red green blue").view(np.uint8) / 255
    assert_allclose(colours, RESULT.colours[LIVING_IN_FRAME_3], atol=0.002)


def test_vtk_series_keeps_the_scenes_time(result_file, tmp_path):
    assert main(["export", result_file, "--out", str(tmp_path / "shot.vtk")]) == 0
    series = json.loads((tmp_path / "shot.vtk.series").read_text())["files"]
    assert [file["time"] for file in series] == TIMES.tolist()
    assert series[3]["name"] == "shot_0004.vtk"
    cloud = meshio.read(tmp_path / "shot_0004.vtk")
    assert_array_equal(cloud.points, POSITIONS)
    assert_array_equal(cloud.cells_dict["vertex"].ravel(), np.arange(44))
    assert_array_equal(cloud.point_data["id"].ravel(), LIVING_IN_FRAME_3)
    assert_allclose(cloud.point_data["velocity"], np.tile(DRIFT, (44, 1)), atol=1e-6)
    assert_allclose(cloud.point_data["stretch"], 1.3, atol=1e-6)


def test_npz(result_file, tmp_path):
    assert main(["export", result_file, "--out", str(tmp_path / "copy.npz")]) == 0
    with np.load(tmp_path / "copy.npz") as arrays:
        assert_array_equal(arrays["positions"][3, LIVING_IN_FRAME_3], POSITIONS)


@pytest.mark.parametrize("format", ["ply", "vtk"])
def test_a_plane_result_lies_in_z_0(tmp_path, format):
    points = np.array([[1.0, 2.0], [3.0, 4.0]])
    flat = Result.from_frames([ParticleFrame(0, points, np.ones(2, bool), points, 0, 0)])
    files = export_result(flat, tmp_path / "flat", format)
    assert meshio.read(files[0]).points.tolist() == [[1, 2, 0], [3, 4, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "a.abc"], ".usda, .ply, .vtk, .pc2, .npz"),
        (["--out", "a.usda", "--fps", "0"], "fps"),
        (["--out", "a.usda", "--radius", "nan"], "radius"),
        (["--out", "a.pc2", "--first-frame", "9" * 50], "first frame"),
        (["--out", "missing/a.ply"], "no folder"),
    ],
)
def test_bad_requests_get_one_message(
    result_file, tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert main(["export", result_file, *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.name for file in tmp_path.iterdir()] == ["result.npz"]
