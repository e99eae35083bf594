import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from kvf_engine.cli import main
from kvf_engine.result.result import Result

SCENE = """
[surface]
formula = "(x - t)^2 + y^2 + z^2 - 1"
[time]
steps = {steps}
[particles]
count = 100
[solver]
cell_size = 0.3
workers = 1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    Path("ball.toml").write_text(SCENE.format(steps=3))
    return tmp_path


def start(*arguments, **options):
    command = [sys.executable, "-m", "kvf_engine", "track", *arguments, "--progress", "json"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, **options)


def test_a_run_writes_its_result_and_a_summary(capsys):
    assert main(["track", "ball.toml"]) == 0
    result = Result.load("ball.npz")
    np.testing.assert_allclose(
        result.positions[-1] - result.positions[0], [[1, 0, 0]] * 100, atol=0.01
    )
    out, err = capsys.readouterr()
    for figure in ("4 frames", "100 (0 retired)", f"{result.distortion:.3g}", "strain energy"):
        assert figure in out
    assert err == ""


def test_the_cache_is_on_unless_declined(folder, monkeypatch):
    monkeypatch.setenv("KVF_CACHE", str(folder / "usual"))
    for flags, used in (
        (["--no-cache"], []),
        (["--cache", "own"], ["own"]),
        ([], ["own", "usual"]),
    ):
        assert main(["track", "ball", *flags]) == 0
        assert sorted(path.name for path in folder.iterdir() if path.is_dir()) == used


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("- 1", "- (", [], "column"),
        ("- 1", "+ 1", [], "no surface"),
        ("count", "cuont", [], "Did you mean 'count'"),
        ("", "", ["--workers", "0"], "workers must be"),
        ("", "", ["--wrokers", "1"], "--wrokers"),
        ("formula = ", "python = 'a.py' #", [], "--allow-python"),
        ("formula = ", "meshes = 'gone.ply' #", ["--out", "nowhere/a.npz"], "Cannot write"),
        ("", "", ["--out", "."], "is a folder"),
        ("", "", ["--out", "ball.toml"], "input"),
    ],
)
def test_bad_input_is_one_message_and_loses_nothing(folder, capsys, old, new, flags, message):
    Path("ball.toml").write_text(SCENE.format(steps=3).replace(old, new))
    Path("ball.npz").write_text("earlier")
    assert main(["track", "ball.toml", "--no-cache", *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("kvf: ")) == ("", 1)
    assert message in err
    assert Path("ball.npz").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 2


def test_json_lines_stay_clean_when_the_scene_prints():
    Path("ball.py").write_text(
        "import os\nprint('a')\nos.write(1, b'b')\nphi = lambda p, t: (p*p).sum(1) - 1"
    )
    Path("ball.toml").write_text(
        SCENE.format(steps=2).replace("formula = ", "python = 'ball.py' #")
    )
    with start("ball.toml", "--allow-python") as child:
        events = [json.loads(line) for line in child.communicate(timeout=60)[0].splitlines()]
    assert child.returncode == 0
    assert [event["event"] for event in events] == ["start", *["progress"] * 3, "done"]
    assert [event["done"] for event in events[1:4]] == [1, 2, 3]
    assert events[-1]["particles"] == 100


def test_json_lines_carry_an_error(capfd):
    assert main(["track", "gone.toml", "--progress", "json"]) == 2
    event = json.loads(capfd.readouterr().out)
    assert event["event"] == "error"
    assert event["message"].startswith("gone.toml is neither")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, "stdin"])
def test_stopping_is_quiet_and_leaves_nothing(folder, how):
    Path("ball.toml").write_text(SCENE.format(steps=2000).replace("x - t", "x - sin(400t)"))
    Path("ball.npz").write_text("earlier")
    # A shell's background job ignores SIGINT, and so would its children.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    flags = "--no-cache", "--exit-with-stdin"
    with start("ball.toml", *flags, preexec_fn=as_in_a_terminal) as child:
        try:
            assert "start" in child.stdout.readline()
            assert "progress" in child.stdout.readline()
            if how == "stdin":
                child.stdin.close()
            else:
                child.send_signal(how)
            assert child.wait(30) == (130 if how == signal.SIGINT else 143)
        finally:
            child.kill()
        assert child.stderr.read() == ""
    assert Path("ball.npz").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 2


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size")
@pytest.mark.parametrize(("count", "full"), [(100, "skin.npz"), (20_000, "ball.npz")])
def test_a_full_disk_replaces_no_output_and_names_the_one_that_failed(folder, count, full):
    import resource

    Path("ball.toml").write_text(SCENE.format(steps=3).replace("100", str(count)))
    flags = "ball.toml", "--no-cache", "--skin", "skin.npz"
    assert main(["track", *flags]) == 0
    # The result fails at its very end, when the skin is already whole.
    limit = Path(full).stat().st_size - 100 if full == "ball.npz" else 20_000
    for name in ("ball.npz", "skin.npz"):
        Path(name).write_text("earlier")
    fill = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit))
    with start(*flags, preexec_fn=fill) as child:
        last = json.loads(child.communicate(timeout=60)[0].splitlines()[-1])
    assert last["message"].startswith(f"Cannot write {full}")
    assert Path("ball.npz").read_text() == Path("skin.npz").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 3


def test_the_shipped_scenes_are_listed_and_can_be_copied(capsys):
    assert main(["scenes"]) == 0
    assert "capsule" in capsys.readouterr().out.split()
    assert main(["scenes", "capsule"]) == 0
    assert "[surface]" in capsys.readouterr().out


def test_starting_and_reading_meshes_import_no_library_that_they_do_not_need():
    script = """
import sys
from kvf_engine.cli import main
main([])
from kvf_engine.scene import load_scene
load_scene("remeshed")
assert not {"distributed", "igl", "lark", "matplotlib", "tifffile"} & set(sys.modules)
main(["--version"])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[-1].startswith("kvf")
