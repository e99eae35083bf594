"""Other programs read a wrap's files rightly, and bad input is refused before any work."""

import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.store import read_wrap, write_wrap
from kvf_engine.wrap.writers.gltf import write_glb
from kvf_engine.wrap.writers.playback import Playback
from tests.viewers import assert_valid_glbs, browse, output_of
from tests.wraps import (
    BOX,
    box_shot,
    egg,
    gap,
    gltf_tables,
    two_segments,
    wrap,
    wrapped,
    write_scene,
)

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("segments")
    outs = [f"--out={folder / name}" for name in ("w.glb", "w.usda", "w.svg", "w.vtk")]
    wrapped(write_scene(folder, two_segments()), "--faces=300", *outs)
    return folder


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box")
    scene, mesh, _ = box_shot(folder)
    wrapped(scene, "--mesh", mesh, "-o", folder / "w.glb", "-o", folder / "w.usda")
    return folder


@pytest.fixture(scope="module")
def rigged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigged")
    wrapped(write_scene(folder, two_segments()), "--faces=300", "--bones=3", "-o", folder / "w.glb")
    return folder


def shown(folder):
    """The vertices that should show on each frame."""
    result = read_wrap(folder / "wrap.npz")
    frames = range(len(result.times))
    return [s.at(k) if (s := result.segment_on(k)) else np.empty((0, 3)) for k in frames]


def test_khronos_finds_no_fault(segments, box, rigged):
    assert_valid_glbs(segments / "w.glb", box / "w.glb", rigged / "w.glb")


def test_three_js_plays_segments_bones_and_long_shots(segments, rigged, tmp_path):
    vertices, faces = egg(0.6)
    paths = vertices * (1 + 0.2 * np.sin(np.arange(450) / 3))[:, None, None]
    long = Segment(0, 0, paths, Layout.of_triangles(faces))
    write_glb(Wrap(np.arange(450), (long,), None), tmp_path / "long.glb", Playback(24, 0, "z"))
    meshes = gltf_tables(tmp_path / "long.glb")["meshes"]
    assert [len(each["primitives"][0]["targets"]) for each in meshes] == [200, 200, 49]
    shutil.copy(segments / "w.glb", tmp_path / "cut.glb")
    shutil.copy(rigged / "w.glb", tmp_path / "rigged.glb")
    moments = [0, 199.5, 200.25, 400.75, 449]
    between = [paths[int(t)] + t % 1 * (paths[math.ceil(t)] - paths[int(t)]) for t in moments]
    shots = {
        "cut.glb": (list(range(6)), shown(segments), 1e-5),
        "rigged.glb": (list(range(6)), shown(rigged), 0.02),
        "long.glb": (moments, between, 1e-4),
    }
    (tmp_path / "shots.json").write_text(json.dumps({name: shots[name][0] for name in shots}))
    played = browse(HERE / "player.html", tmp_path)
    for name, (_, truths, tolerance) in shots.items():
        for frame, vertices in zip(played[name], truths, strict=True):
            assert (frame["pixels"] > 200) if len(vertices) else (frame["pixels"] == 0)
            assert frame["meshes"] == bool(len(vertices))
            found = np.reshape(frame["vertices"], (-1, 3))
            assert gap(found, vertices[:, [0, 2, 1]] * [1, 1, -1]) < tolerance


def test_pixars_library_reads_the_usd(segments):
    # In a process apart, since usd-core and bpy's own USD do not share one.
    output = output_of(sys.executable, HERE / "read_usd.py", segments / "w.usda")
    frames = json.loads(output.splitlines()[0])
    for points, vertices in zip(frames, shown(segments), strict=True):
        assert np.reshape(points, (-1, 3)) == pytest.approx(vertices, abs=1e-5)


def test_the_glb_has_the_users_uvs_and_materials(box):
    tables = gltf_tables(box / "w.glb")
    counts = {
        tables["materials"][each["material"]]["name"]: tables["accessors"][each["indices"]]["count"]
        for each in tables["meshes"][0]["primitives"]
    }
    assert counts == {"painted wood": 30, "lid": 6}
    uvs = tables["accessors"][tables["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"]]
    assert (uvs["min"], uvs["max"]) == ([0, 0.25], [1, 1])


@pytest.mark.parametrize(
    ("flags", "obj", "message"),
    [
        (["-o", "w.fbx"], BOX, "wrap in Blender"),
        (["--faces=3"], BOX, "faces must be from 20"),
        (["--tolerance=nan"], BOX, "tolerance must be above 0"),
        (["--bones=0"], BOX, "bones must be from 1"),
        (["--key=3"], BOX, "key must be from 0 to 2"),
        (["--fps=0"], BOX, "fps must be a positive"),
        (["--mesh=box.obj"], BOX.replace("v 1 ", "v 5 "), "does not lie on the surface"),
        (["--mesh=box.obj"], BOX.replace("8/-1", "8/9"), "uses a UV beyond the 4"),
        (["--mesh=box.obj"], BOX.replace("8/-1", "8/-5"), "uses a UV beyond the 4"),
        (["--mesh=box.obj"], BOX.replace("vt 1 0\n", "vt nan 0\n"), "UVs is not finite"),
        (["--mesh=box.obj"], "v 0 0 0\n", "has no faces"),
        (["--mesh=frame_000.npz", "-o", "frame_000.npz"], BOX, "is the mesh to wrap"),
    ],
    ids=range(12),
)
def test_bad_input_is_named(tmp_path, monkeypatch, capsys, flags, obj, message):
    monkeypatch.chdir(tmp_path)
    scene, mesh, _ = box_shot(tmp_path)
    mesh.write_text(obj)
    before = set(tmp_path.iterdir())
    assert wrap(scene, *flags) == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


def test_materials_keep_their_names_whatever_their_characters(tmp_path):
    scene, mesh, _ = box_shot(tmp_path)
    names = ['Material_#25 "old"', "金属"]
    mesh.write_text(BOX.replace("painted wood", names[0]).replace("lid", names[1]), "utf-8")
    assert wrap(scene, "--mesh", mesh, "-o", tmp_path / "w.glb", "-o", tmp_path / "w.usda") == 0
    assert [each["name"] for each in gltf_tables(tmp_path / "w.glb")["materials"]] == names
    output = output_of(sys.executable, HERE / "read_usd.py", tmp_path / "w.usda")
    assert json.loads(output.splitlines()[1]) == names


def test_only_an_open_surface_is_double_sided(tmp_path, box):
    vertices, faces = egg()
    assert wrap(write_scene(tmp_path, [(vertices, faces[50:])]), "-o", tmp_path / "w.glb") == 0
    sides = [gltf_tables(each / "w.glb")["materials"][0]["doubleSided"] for each in (tmp_path, box)]
    assert sides == [True, False]


def test_the_file_of_a_long_splash_grows_with_its_length(tmp_path):
    vertices, faces = egg()
    sizes = []
    for count in 100, 400:
        cuts = [Segment(k, k, vertices[None], Layout.of_triangles(faces)) for k in range(count)]
        write_wrap(Wrap(np.arange(count) / 1, cuts, np.zeros((count, 4))), tmp_path / "w.npz")
        assert len(read_wrap(tmp_path / "w.npz").segments) == count
        sizes.append((tmp_path / "w.npz").stat().st_size)
    assert sizes[1] < 4.1 * sizes[0]


def test_a_curve_cannot_be_wrapped(tmp_path, capsys):
    assert wrap("deforming_ellipse", "-o", tmp_path / "w.glb") == 2
    assert "this scene is in 2D" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "Install a newer one"),
        ({"segments": [[0, 1, 0], [1, 5, 3]]}, "must follow each other"),
        ({"faces_1": [[0, 1, 10**6]]}, "must use the vertices"),
        ({"uvs_1": [[0.5, 0.5]]}, "uvs_1 has shape"),
    ],
)
def test_a_damaged_wrap_is_refused(segments, tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **(dict(np.load(segments / "wrap.npz")) | change))
    with pytest.raises(InputError, match=message):
        read_wrap(tmp_path / "bad.npz")
