import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.sequences import find_sequence


def found(folder, names, pattern, warn=pytest.fail):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    paths = find_sequence(folder / pattern, [".ply"], warn)
    return " ".join(path.relative_to(folder).as_posix() for path in paths)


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
    ("names", "steps"),
    [
        ("a_0.000.ply a_0.013.ply a_0.050.ply", "0.013 to 0.037"),
        ("a_0.967.ply a_1.000.ply a_1.040.ply", "0.033 to 0.040"),
        ("a_0.9.ply a_1.0.ply a_1.2.ply", "0.1 to 0.2"),
    ],
)
def test_uneven_decimals_give_one_warning(tmp_path, names, steps):
    warnings = []
    assert found(tmp_path, names, "*.ply", warnings.append) == names
    [warning] = warnings
    assert f"unevenly spaced, by {steps}," in warning


def test_other_files_are_passed_over(tmp_path):
    assert found(tmp_path, "f1.ply f1.mtl ._f1.ply f2.ply", "*") == "f1.ply f2.ply"
    assert found(tmp_path, "f_rest.ply", "f#.ply") == "f1.ply f2.ply"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("f_008.ply f_009.ply f_011.ply", r"lacks .*f_010\.ply\."),
        ("f9.ply f10.ply f100.ply", r"f11\.ply, .*f13\.ply and more"),
        ("v2.001.ply v2.002.ply v2.004.ply", r"lacks .*v2\.003\.ply\."),
        ("f1.ply f01.ply", "same frame number"),
        ("a1.ply a2.ply b1.ply", r"a2\.ply and b1\.ply"),
        ("f1.obj", r"No file matches .*holds: f1\.obj"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        found(tmp_path, names, "*.ply")
