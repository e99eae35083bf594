import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvf_engine.errors import InputError
from kvf_engine.options import Seeding
from kvf_engine.scene import load_scene, read_table, scene_from_table, shipped_scenes, write_scene
from kvf_engine.scene.keys import TABLES

COMPATIBILITY = Path(__file__).parents[2] / "compatibility"
SPHERE = '[surface]\nformula = "x^2 + y^2 + z^2 - 1"\n'


def load(folder, text, **how):
    (folder / "scene.toml").write_text(text, **{"encoding": "utf-8", **how})
    return load_scene(folder / "scene.toml")


def test_a_surface_alone_is_enough(tmp_path):
    scene = load(tmp_path, SPHERE)
    np.testing.assert_array_equal(scene.times, np.linspace(0, 1, 61))
    assert scene.seeds == Seeding()
    assert scene.options.bounds is None


def test_a_scene_of_format_version_1():
    scene = load_scene(COMPATIBILITY / "scene_v1.toml")
    assert scene.surface.value(np.array([[3.0, 0, 0]]), 2.0) == pytest.approx([3])
    assert scene.times.tolist() == [1, 1.5, 2]
    assert scene.seeds == Seeding(200, "sphere")
    options = scene.options
    assert options.bounds.tolist() == [[-2, -2, -2], [3, 2, 2]]
    assert (options.method, options.integrator, options.degree) == ("saddle", "euler", 1)
    assert (options.cell_size, options.band, options.workers) == (0.4, 0.1, 1)
    assert (options.project, options.refill, options.attributes) == (False, True, True)


@pytest.mark.parametrize("name", shipped_scenes())
def test_shipped_scenes_load_by_name(name):
    assert load_scene(name).warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    np.save(tmp_path / unicodedata.normalize("NFD", "Größe.npy"), [[1, 2, 3]])
    text = '[surface]\nformula =\xa0"x² - 1"\n[particles]\nfile = "Größe.npy"\n'
    scene = load(tmp_path, text, encoding=encoding, newline="\r\n")
    assert scene.surface.value(np.array([[3.0, 0, 0]]), 0.0) == [8]
    assert scene.seeds.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    "spelling",
    [
        r'"frames\new 流体\t1.obj"',
        r'"frames\\new 流体\\t1.obj"',
        r'"frames/new \u6d41\u4f53/t1.obj"',
        r"'.\Frames\NEW 流体\t*.obj'",
        '"frames\\new 流体\\"  # a "folder"',
        r'"//frames\new 流体/t#.obj"',
        '[\n  # one\n  "frames\\new 流体\\t1.obj",\n]',
    ],
)
def test_windows_paths(tmp_path, spelling):
    frame = tmp_path / "frames" / "new 流体" / "t1.obj"
    frame.parent.mkdir(parents=True)
    frame.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    [found] = load(tmp_path, f"[surface]\nmeshes = {spelling}\n").files
    assert found.samefile(frame)


def test_escapes_in_a_formula_stay_escapes(tmp_path):
    (tmp_path / "a.toml").write_text(
        r'particles.file = "a\b.npy"' "\n" r'surface.formula = "a = 1\nx"'
    )
    table = read_table(tmp_path / "a.toml")
    assert table == {"particles": {"file": "a\\b.npy"}, "surface": {"formula": "a = 1\nx"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SPHERE + "[solver]\ncellsize = 1",
            r"'cellsize' in \[solver\]. Did you mean 'cell_size'\?",
        ),
        (SPHERE + "[solver]\nResolution = 1", "Did you mean 'cell_size'"),
        (SPHERE + "cell_size = 1", r"belongs in \[solver\]"),
        (SPHERE + "[solver]\nstpes = 1", r"Did you mean 'steps' in \[time\]"),
        (SPHERE + "[solver]\nqqq = 1", "keys there are method, viscosity"),
        (SPHERE + "[Particle]\ncount = 1", r"Did you mean \[particles\]"),
        (SPHERE + "[[time]]\nend = 1", "must be a table"),
        (SPHERE + "[parameters]\na = 1", r"belongs in \[surface\]"),
        ("formula = 'x'", r"belongs in \[surface\]"),
        (SPHERE + "format_version = 1", "at the top"),
        ("format_version = 4\n[lights]", "format_version 4.*Update"),
        ("", "exactly one of formula"),
        (SPHERE + "meshes = 'a.ply'", "not formula and meshes"),
        (SPHERE + "iso = 1", "iso goes with volumes"),
        (SPHERE + "parameters = { a = 'b' }", "parameter a must be a finite number"),
        (SPHERE + "[time]\nend = 0", "no room for a step"),
        (SPHERE + "[time]\nend = nan", "end must be a finite number"),
        (SPHERE + "[time]\nsteps = 2.5", "steps must be a whole number"),
        (SPHERE + "[time]\nend = 0,5", "line 4 .*decimal point"),
        (SPHERE + "[time]\nend = .5", "digit on each side"),
        (SPHERE + "[solver]\nproject = True", "lower case"),
        (SPHERE + "[particles]\ncount = 5\nfile = 'a.npy'", "both file and count"),
        (SPHERE + "[particles]\nfile = 'a.npy'", r"a\.npy does not exist"),
        ("[surface]\nformula = “x”", "straight quotes"),
        ("[surface]\nformula = x + y", "in quotes"),
    ],
)
def test_mistakes_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_misspelt_name_suggests_a_shipped_scene():
    with pytest.raises(InputError, match="Did you mean capsule"):
        load_scene("capsul")


def test_writing_takes_numpy_values_and_leaves_out_none(tmp_path):
    surface = {"formula": 'a = "\nφ', "bounds": np.eye(2), "parameters": {"a": np.float32(0.5)}}
    write_scene({"surface": surface, "solver": {"band": None}}, tmp_path / "a.toml")
    assert read_table(tmp_path / "a.toml") == {
        "format_version": 3,
        "surface": {"formula": 'a = "\nφ', "bounds": [[1, 0], [0, 1]], "parameters": {"a": 0.5}},
        "solver": {},
    }


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text("ab\\\"'#=u0. 流\xa0", max_size=8), min_size=1, max_size=3))
def test_written_paths_come_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "written.toml"
    write_scene({"surface": {"meshes": names}}, path)
    assert read_table(path)["surface"]["meshes"] == names


ODD_VALUES = [
    True,
    -1,
    0,
    1e308,
    10**30,
    np.nan,
    "",
    "x",
    "\0",
    "*" * 300,
    [],
    [[1], 2],
    [{}],
    {"a": {}},
]


@pytest.mark.parametrize("source", ["formula", "python", "meshes", "volumes", "metaballs"])
def test_any_value_for_any_key_gives_a_scene_or_a_message(tmp_path, source):
    (tmp_path / "a.py").write_text("def phi(p, t): return p[:, 0]")
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    np.save(tmp_path / "a.npy", np.arange(8).reshape(2, 2, 2))
    good = {
        "formula": "x",
        "python": "a.py",
        "meshes": "a.obj",
        "volumes": "a.npy",
        "metaballs": [{}],
    }
    for name, keys in TABLES.items():
        for key in keys:
            for value in ODD_VALUES:
                table = {"surface": {source: good[source]}}
                table.setdefault(name, {})[key] = value
                try:
                    scene = scene_from_table(table, tmp_path, allow_python=True)
                except InputError:
                    continue
                assert np.isfinite(scene.times).all()
