"""Other programs read a wrap's files rightly, and bad input is refused before any work."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.wrap.store import read_wrap
from tests.wraps import BOX, box_shot, gltf_tables, two_segments, wrap, wrapped, write_scene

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
def node_modules():
    folder = os.environ.get("KVF_NODE_MODULES")
    if not folder or not shutil.which("node"):
        pytest.skip("KVF_NODE_MODULES does not name a folder with npm's gltf-validator and three")
    return Path(folder)


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def shown(folder):
    """The vertices that should show on each frame."""
    result = read_wrap(folder / "wrap.npz")
    frames = range(len(result.times))
    return [s.at(k) if (s := result.segment_on(k)) else np.empty((0, 3)) for k in frames]


def test_khronos_finds_no_fault(segments, box, node_modules):
    script = (
        "require(process.argv[1]).validateBytes(require('fs').readFileSync(process.argv[2]))"
        ".then(report => console.log(JSON.stringify(report.issues)))"
    )
    for folder in segments, box:
        validator = node_modules / "gltf-validator"
        issues = json.loads(output_of("node", "-e", script, validator, folder / "w.glb"))
        assert issues["numErrors"] == issues["numWarnings"] == 0, issues


def test_three_js_plays_the_segments_in_a_browser(segments, node_modules, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    shutil.copy(HERE / "player.html", segments)
    (segments / "three").symlink_to(node_modules / "three")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    handler = partial(SimpleHTTPRequestHandler, directory=segments)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = output_of(
            browser,
            *("--headless", "--disable-quic", "--enable-unsafe-swiftshader", "--dump-dom"),
            *["--no-sandbox"] * is_root,  # or Chromium does not start
            *("--virtual-time-budget=30000", f"--user-data-dir={tmp_path}"),
            *("--disable-background-networking", "--disable-component-update"),
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            f"http://127.0.0.1:{server.server_port}/player.html",
        )
        server.shutdown()
    frames = json.loads(re.search(r"<output>(.*)</output>", page)[1])
    for frame, vertices in zip(frames, shown(segments), strict=True):
        y_up = vertices[:, [0, 2, 1]] * [1, 1, -1]
        assert np.reshape(frame["vertices"], (-1, 3)) == pytest.approx(y_up, abs=1e-5)
        assert (frame["pixels"] > 200) if len(vertices) else (frame["pixels"] == 0)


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
        (["--key=3"], BOX, "key must be from 0 to 2"),
        (["--fps=0"], BOX, "fps must be a positive"),
        (["--mesh=box.obj"], BOX.replace("v 1 ", "v 5 "), "does not lie on the surface"),
        (["--mesh=box.obj"], BOX.replace("8/-1", "8/9"), "uses a UV beyond the 4"),
        (["--mesh=box.obj"], BOX.replace("8/-1", "8/-5"), "uses a UV beyond the 4"),
        (["--mesh=box.obj"], BOX.replace("vt 1 0\n", "vt nan 0\n"), "UVs is not finite"),
        (["--mesh=box.obj"], "v 0 0 0\n", "has no faces"),
        (["--mesh=frame_000.npz", "-o", "frame_000.npz"], BOX, "is the mesh to wrap"),
    ],
    ids=range(11),
)
def test_bad_input_is_named(tmp_path, monkeypatch, capsys, flags, obj, message):
    monkeypatch.chdir(tmp_path)
    scene, mesh, _ = box_shot(tmp_path)
    mesh.write_text(obj)
    before = set(tmp_path.iterdir())
    assert wrap(scene, *flags) == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


def test_a_curve_cannot_be_wrapped(tmp_path, capsys):
    assert wrap("deforming_ellipse", "-o", tmp_path / "w.glb") == 2
    assert "this scene is in 2D" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Install a newer one"),
        ({"segments": [[0, 1, 0], [1, 5, 3]]}, "must follow each other"),
        ({"faces_1": [[0, 1, 10**6]]}, "must use the vertices"),
    ],
)
def test_a_damaged_wrap_is_refused(segments, tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **(dict(np.load(segments / "wrap.npz")) | change))
    with pytest.raises(InputError, match=message):
        read_wrap(tmp_path / "bad.npz")
