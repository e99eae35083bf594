"""`kvf vat` writes what SideFX's layout says, and our players show it."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

from kvf_engine.cli.commands import main
from tests.rigs import mesh_of
from tests.vats import decoded_frames, vat_data
from tests.viewers import assert_valid_glbs, browse, output_of
from tests.wraps import distances, egg, gap, gltf_tables, two_segments, wrapped, write_scene

TO_ENGINE = {
    "gltf": lambda p: p[:, [0, 2, 1]] * [1, 1, -1],
    "unity": lambda p: p[:, [0, 2, 1]] * [-1, 1, -1],
    "unreal": lambda p: p * [100, -100, 100],
}


def vat(scene, *flags):
    return main(["vat", str(scene), "--workers=1", *map(str, flags)])


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shot")
    assert vat(write_scene(folder, two_segments()), "--faces=800", "-o", folder / "drop") == 0
    return folder / "drop"


def test_each_frame_decodes_to_its_source(shot):
    for frame, (vertices, faces) in zip(decoded_frames(shot), two_segments(), strict=True):
        assert bool(len(faces)) == (0 < len(frame.faces) <= 800)
        if len(faces):
            source = TO_ENGINE["gltf"](vertices), faces
            assert np.less(distances(frame.positions, frame.faces, source), [0.1, 0.5, 0.1]).all()
    ball = next(decoded_frames(shot))
    assert np.abs(ball.normals - ball.positions / 0.6).mean() < 0.03


def test_no_flag_hides_in_the_bounds(shot):
    bounds = np.float32([value for key, value in vat_data(shot).items() if "Bound" in key])
    assert len(bounds) == 6
    assert (10 * bounds % 1 == 0).all()


@pytest.mark.parametrize("axes", TO_ENGINE)
def test_one_frame_that_is_within_the_budget_is_kept_whole(tmp_path, axes):
    vertices, faces = egg()
    vertices += [30, 2, -1]
    assert vat(write_scene(tmp_path, [(vertices, faces)]), "--axes", axes, "-o", tmp_path) == 0
    [frame] = decoded_frames(tmp_path)
    truth = TO_ENGINE[axes](vertices)
    assert len(frame.faces) == len(faces)
    assert gap(frame.positions, truth) < 1e-4 * np.ptp(truth, axis=0).max()
    assert ((frame.positions - truth.mean(axis=0)) * frame.normals).sum(axis=1).min() > 0


def test_a_flat_pool_keeps_vertices_for_its_colours(tmp_path):
    pool = mesh_of(
        lambda p: (np.abs(p) - [1, 1, 0.1]).max(axis=1), np.full(3, -1.12), np.full(3, 1.1), 0.05
    )
    assert vat(write_scene(tmp_path, [pool]), "--faces=2000", "-o", tmp_path / "pool") == 0
    points = next(decoded_frames(tmp_path / "pool")).positions
    assert gap(points, TO_ENGINE["gltf"](pool[0])) < 0.2
    assert np.abs(points[:, 1]).max() < 0.101


def test_a_spray_keeps_to_the_budget_and_asks_for_more(tmp_path, capsys):
    vertices, faces = egg(0.4)
    places = 3 * np.mgrid[:5, :4, :2].reshape(3, -1, 1).transpose(1, 2, 0)
    spray = np.vstack(vertices + places), np.vstack([faces + k * len(vertices) for k in range(40)])
    assert vat(write_scene(tmp_path, [spray]), "--faces=40", "-o", tmp_path / "s") == 0
    assert 0 < len(next(decoded_frames(tmp_path / "s")).faces) <= 40
    assert "More faces would help" in capsys.readouterr().err


def test_khronos_finds_no_fault(shot):
    assert len(gltf_tables(shot / "drop_frames.glb")["meshes"]) == 5
    assert_valid_glbs(*shot.glob("*.glb"))


def test_the_player_and_the_page_show_what_the_plain_meshes_do(shot):
    frames = browse(Path(__file__).with_name("player.html"), shot)
    for frame, (_, faces) in zip(frames, two_segments(), strict=True):
        assert (frame["covered"] > 1000) if len(faces) else (frame["covered"] == 0)
        assert frame["different"] <= 0.02 * frame["covered"]
        assert [each > 500 for each in frame["previewed"]] == [bool(len(faces))] * 2


def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("kvf_engine.vat.layout.MAX_TEXTURE_SIDE", 64)
    scene = write_scene(tmp_path, two_segments())
    before = set(tmp_path.iterdir())
    cases = {
        "this scene is in 2D": ["deforming_ellipse"],
        "faces must be from": [scene, "--faces=1"],
        "is a file": [scene, "-o", scene],
        "there is no folder": [scene, "-o", "missing/vat"],
        "Use fewer faces or frames": [scene],
    }
    for message, arguments in cases.items():
        assert vat(*arguments) == 2
        assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("suffix", ["ply", "obj"])
def test_a_scans_colours_reach_the_texture_and_the_wrap(tmp_path, suffix):
    vertices, faces = egg()
    colours = np.where(vertices[:, :1] > 0, [255, 188, 0], [0, 0, 255]).astype("u1")
    trimesh.Trimesh(vertices, faces, vertex_colors=colours).export(tmp_path / f"scan_0.{suffix}")
    (scene := tmp_path / "scan.toml").write_text(f'[surface]\nmeshes = "scan_*.{suffix}"')
    assert vat(scene, "--faces=500", "-o", tmp_path / "v") == 0
    [frame] = decoded_frames(tmp_path / "v")
    arrays = wrapped(scene, "--faces=500", "-o", tmp_path / "w.glb")
    assert "COLOR_0" in gltf_tables(tmp_path / "w.glb")["meshes"][0]["primitives"][0]["attributes"]
    for points, found in frame[::2], (arrays["vertices"][0], arrays["colours"]):
        truth = np.where(points[:, :1] > 0, [1, 0.5, 0, 1], [0, 0, 1, 1])
        assert np.abs(found - truth)[np.abs(points[:, 0]) > 0.2].max() < 0.01


def test_dye_travels_with_the_material(tmp_path):
    vertices, faces = egg()
    dye = '[[dye.objects]]\nformula = "x"\ncolor = [1, 0, 0]\nlast = 0'
    scene = write_scene(tmp_path, [(vertices + k / 4 * np.eye(3)[0], faces) for k in range(3)], dye)
    assert vat(scene, "-o", tmp_path / "v") == 0
    *_, last = decoded_frames(tmp_path / "v")
    x = last.positions[:, :1] - 0.5
    truth = np.where(x < 0, [1, 0, 0, 1], 1)
    assert np.abs(last.colours - truth)[np.abs(x[:, 0]) > 0.1].max() < 0.01


def test_godot_shows_what_the_plain_meshes_do(shot, tmp_path):
    if not (shutil.which("godot3") and shutil.which("xvfb-run")):
        pytest.skip("Godot 3 or Xvfb is not installed")
    project = shutil.copytree(
        shot, tmp_path / "game", ignore=shutil.ignore_patterns("three", "*.html")
    )
    shutil.copy(Path(__file__).with_name("player.gd"), project)
    (project / "project.godot").write_text(
        "[display]\nwindow/size/width=160\nwindow/size/height=160"
    )
    godot = [
        "env",
        f"HOME={tmp_path}",
        "xvfb-run",
        "-a",
        "godot3",
        "--audio-driver",
        "Dummy",
        "--path",
        project,
    ]
    # The editor imports the files. Version 3.2 then crashes as it quits.
    subprocess.run([*godot, "--editor", "--quit"], timeout=120, check=False)
    output_of(*godot, "--script", "player.gd")
    for frame, (_, faces) in enumerate(two_segments()):
        ours, plain = (
            np.array(Image.open(project / f"{kind}_{frame}.png"), int) for kind in ("vat", "plain")
        )
        covered = (ours != ours[0, 0]).any(axis=2).sum()
        assert (covered > 500) if len(faces) else (covered == 0)
        assert (np.abs(ours - plain) > 8).any(axis=2).sum() <= 0.03 * covered
