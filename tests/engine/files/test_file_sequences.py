import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.sequences import find_sequence


def found(folder, names, pattern, times=...):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    series = find_sequence(folder / pattern, [".ply"])
    if times is not ...:
        assert (None if series.times is None else series.times.tolist()) == times
    return " ".join(path.relative_to(folder).as_posix() for path in series.paths)


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("f9.ply f10.ply f11.ply", "f*.ply"),
        ("99.ply 100.ply", "*.ply"),
        ("f_0098.ply f_0099.ply f_0100.ply", "f_####.ply"),
        ("f.09.ply f.10.ply", "f.$F2.ply"),
        ("f.09.ply f.10.ply", "f.%02d.ply"),
        ("f0.ply f5.ply f10.ply", "."),
        ("take2-9_v3.ply take2-10_v3.ply", "take2-*"),
        ("f-2.ply f-1.ply f0.ply f1.ply", "f*.ply"),
        ("t0.5.ply t0.75.ply t1.ply", "t*.ply"),
        ("t0.0.ply t0.05.ply t0.1.ply t0.15.ply", "t*.ply"),
        ("t0.033.ply t0.067.ply t0.100.ply", "t*.ply"),
        ("t0.0.ply t0.033.ply t0.067.ply t0.1.ply", "t*.ply"),
        ("t0.92.ply t0.96.ply t1.00.ply t1.04.ply t1.08.ply t1.13.ply", "t*.ply"),
        ("t0.9.ply t1.0.ply t1.1.ply t1.2000000000000002.ply", "t*.ply"),
        ("take0.9.ply take0.10.ply take0.11.ply", "t*.ply"),
        ("9/mesh.ply 10/mesh.ply", "*/mesh.ply"),
        ("[a]/[b]1.ply [a]/[b]2.ply", "[a]/[b]*.ply"),
        ("F1.PLY F2.PLY", "f*.ply"),
    ],
)
def test_frames_come_in_numeric_order(tmp_path, names, pattern):
    assert found(tmp_path, names, pattern) == names


@pytest.mark.parametrize(
    ("name", "numerals", "times"),
    [
        ("a_{}.ply", "0.000 0.013 0.050", [0, 0.013, 0.05]),
        ("a_{}.ply", "0.9 1.0 1.2", [0.9, 1, 1.2]),
        ("a-{}.ply", "0.5 1.0 2.5", [0.5, 1, 2.5]),
        ("a_{}.ply", "-0.5 -0.25 0", [-0.5, -0.25, 0]),
        ("a{}.ply", "1e-05 1e-04 1e-03", [1e-5, 1e-4, 1e-3]),
        ("a_{}.ply", "1.000E+00 2.000E+00 3.000E+00", [1, 2, 3]),
        ("t_{}.ply", "0.100 0.200 0.400", [0.1, 0.2, 0.4]),
        ("time={}/a.ply", "0p1 0p15 0p2", [0.1, 0.15, 0.2]),
        ("{}/a.ply", "0 5e-05 0.0001 0.25 1 1.5e+01", [0, 5e-5, 1e-4, 0.25, 1, 15]),
        ("{}/a.ply", "1e-05 2e-05 3e-05", [1e-5, 2e-5, 3e-5]),
        ("{}/a.ply", "0.1 0.2 0.3", [0.1, 0.2, 0.3]),
        ("{}/a.ply", "0 1 2 5 10", [0, 1, 2, 5, 10]),
        ("{}/a.ply", "-180 -90 -45", [-180, -90, -45]),
        ("{}/a.ply", ".5 0,75 1. 1.25D+00", [0.5, 0.75, 1, 1.25]),
        ("{}s/a.ply", "0 0.5 2", [0, 0.5, 2]),
        ("{}.ply", "0.5/a_7 0.75/a_9", [0.5, 0.75]),
        ("{}/a.ply", "0009 0010", None),
        ("t{}.ply", "009 010", None),
        ("take2.{}.ply", "0009 0010", None),
        ("scene1e{}.ply", "1 2", None),
        ("scan3D-{}.ply", "01 02", None),
        ("1.{}.ply", "9 10 11", None),
        ("wave1e-{}.ply", "0001 0002", None),
    ],
)
def test_names_give_times_however_they_are_spelt(tmp_path, name, numerals, times):
    names = " ".join(map(name.format, numerals.split()))
    assert found(tmp_path, names, "*/*" if "/" in names else "*", times) == names


def test_a_folder_of_time_folders_needs_no_pattern(tmp_path):
    (tmp_path / "constant").mkdir()
    (tmp_path / "constant" / "a.ply").touch()
    assert found(tmp_path, "0.5/a.ply 2/a.ply", ".", [0.5, 2]) == "0.5/a.ply 2/a.ply"


def test_other_files_are_passed_over(tmp_path):
    assert found(tmp_path, "f1.ply f1.mtl ._f1.ply f2.ply", "*") == "f1.ply f2.ply"
    assert found(tmp_path, "f_rest.ply", "f#.ply") == "f1.ply f2.ply"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("f_008.ply f_009.ply f_011.ply", r"lacks .*f_010\.ply\."),
        ("f9.ply f10.ply f100.ply", r"f11\.ply, .*f13\.ply and more"),
        ("v2.001.ply v2.002.ply v2.004.ply", r"lacks .*v2\.003\.ply\."),
        ("t0.5.ply t5e-01.ply", "same frame number"),
        ("f1.ply f01.ply", "same frame number"),
        ("a1.ply a2.ply b1.ply", r"a2\.ply and b1\.ply"),
        ("f1.obj", r"No file matches .*holds: f1\.obj"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        found(tmp_path, names, "*.ply")
