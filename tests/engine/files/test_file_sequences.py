import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.sequences import find_sequence


def found(folder, names, pattern):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return " ".join(
        p.relative_to(folder).as_posix() for p in find_sequence(folder / pattern, [".ply"])
    )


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
        ("take0.9.ply take0.10.ply take0.11.ply", "t*.ply"),
        ("9/mesh.ply 10/mesh.ply", "*/mesh.ply"),
        ("[a]/[b]1.ply [a]/[b]2.ply", "[a]/[b]*.ply"),
        ("F1.PLY F2.PLY", "f*.ply"),
    ],
)
def test_frames_come_in_numeric_order(tmp_path, names, pattern):
    assert found(tmp_path, names, pattern) == names


def test_other_files_are_passed_over(tmp_path):
    assert found(tmp_path, "f1.ply f1.mtl ._f1.ply f2.ply", "*") == "f1.ply f2.ply"
    assert found(tmp_path, "f_rest.ply", "f#.ply") == "f1.ply f2.ply"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("f_008.ply f_009.ply f_011.ply", r"lacks .*f_010\.ply\."),
        ("f9.ply f10.ply f100.ply", r"f11\.ply, .*f13\.ply and more"),
        ("f1.ply f01.ply", "same frame number"),
        ("a1.ply a2.ply b1.ply", r"a2\.ply and b1\.ply"),
        ("f1.obj", r"No file matches .*holds: f1\.obj"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        found(tmp_path, names, "*.ply")
