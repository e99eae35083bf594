"""Files that promise more than they hold, or hold code, are refused before anything is made."""

import io
import os
import zipfile

import numpy as np
import pytest
import tifffile

from kvf_engine.errors import InputError
from kvf_engine.files import arrays
from kvf_engine.scene import load_scene, scene_from_table


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def uses_of(name):
    yield {"surface": {"formula": "x"}, "particles": {"file": name}}
    yield {"surface": {"volumes": name}}
    if name.endswith(".npz"):
        yield from ({"surface": {source: name}} for source in ("meshes", "metaballs"))


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", vertices=trap, faces=trap, format_version=trap)
    for table in uses_of(name):
        with pytest.raises(InputError, match="pickled"):
            scene_from_table(table, tmp_path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
@pytest.mark.parametrize("shape", [(10**11, 3), (10**5,) * 3, (2**62, 4, 4)])
def test_an_array_larger_than_its_file(tmp_path, name, shape):
    (tmp_path / "a.npy").write_bytes(npy_header(shape))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("vertices.npy", npy_header(shape))
    for table in uses_of(name):
        with pytest.raises(InputError, match="too short"):
            scene_from_table(table, tmp_path)


def test_an_archive_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_ARRAY_BYTES", 1000)
    np.savez_compressed(tmp_path / "a.npz", a=np.zeros(100), b=np.zeros(100))
    with pytest.raises(InputError, match=r"1,600 bytes.*limit is 1,000"):
        arrays.read_npz(tmp_path / "a.npz")


@pytest.mark.parametrize(("rows", "cause"), [(10**11, "Decimate"), (10**6, "1,000,000 vertex")])
def test_a_ply_with_endless_rows(tmp_path, rows, cause):
    head = f"ply\nformat ascii 1.0\nelement vertex {rows}\nproperty float x\nend_header\n1"
    (tmp_path / "a.ply").write_text(head)
    with pytest.raises(InputError, match=cause):
        scene_from_table({"surface": {"meshes": "a.ply"}}, tmp_path)


def test_a_tiff_with_vast_slices(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((5, 8, 8), "u1"), compression="zlib", metadata=None
    )
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        for page in file.pages:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                page.tags[tag].overwrite(60_000)
    with pytest.raises(InputError, match="60000 × 60000 × 5 voxels, and the limit"):
        scene_from_table({"surface": {"volumes": "a.tif"}}, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested too deeply"),
        ("a = " + "9" * 100_000, "too long"),
        ("#" * 5_000_000, "limit for such a file"),
        ('a = "' + '\\"' * 100_000, "not valid TOML"),
        ("[surface]\nformula = 'x'\n[time]\nsteps = 1e12", "steps must be .* to 99,999"),
        ("[surface]\nformula = 'x'\n[particles]\ncount = 1e12", "count must be .* to 10,000,000"),
        (
            "[[surface.metaballs]]\nkeys = [{time=0, rotation=[0,0,0]},"
            "{time=1, rotation=[0,0,1e12]}]",
            "fewer elements, keys or turns",
        ),
    ],
    ids=range(8),
)
def test_scenes_past_a_limit(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_scene(tmp_path / "a.toml")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.csv")
    with pytest.raises(InputError, match="not a plain file"):
        scene_from_table(next(uses_of("a.csv")), tmp_path)


@pytest.mark.parametrize(
    ("key", "name", "shape"),
    [
        ("meshes", "faces", (20_000_001, 3)),
        ("meshes", "vertices", (1, 10_000_001, 3)),
        ("points", "points", (10_000_001, 3)),
        ("points", "", (2, 10_000_001, 3)),
        ("points", "", (100_001, 1, 3)),
        ("transform", "", (100_001, 4, 4)),
        ("pins", "", (2, 10_001, 3)),
    ],
)
def test_a_guide_past_a_limit_is_refused_from_its_header(tmp_path, monkeypatch, key, name, shape):
    path = tmp_path / ("a.npz" if name else "a.npy")
    if name:
        np.savez(path, **{name: np.zeros(shape, np.int8)})
    else:
        np.lib.format.open_memmap(path, "w+", np.int8, shape)
    monkeypatch.setattr(np, "load", pytest.fail)
    monkeypatch.setattr(arrays, "_read_member", pytest.fail)
    with pytest.raises(InputError, match="limit"):
        scene_from_table({"surface": {"formula": "x + z"}, "guide": {key: path.name}}, tmp_path)
    path.unlink()
