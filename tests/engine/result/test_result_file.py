import dataclasses
import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from kvf_engine.errors import InputError
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.result.store import write_frames
from tests.engine.result.examples import drifting_frames

VERSION_1 = Path(__file__).parents[2] / "compatibility" / "result_v1.npz"
REQUIRED = {
    "positions": np.arange(24.0).reshape(2, 4, 3),
    "alive": np.ones((2, 4), bool),
    "times": np.array([0, 1]),
    "format_version": 1,
}


def assert_same(first, second):
    for field in dataclasses.fields(Result):
        assert_array_equal(getattr(first, field.name), getattr(second, field.name), field.name)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 30), min_size=5, max_size=5).map(sorted), st.booleans())
def test_streamed_frames_equal_those_gathered_in_memory(tmp_path_factory, counts, attributes):
    path = tmp_path_factory.mktemp("rows") / "result.npz"
    frames = list(drifting_frames(counts, attributes=attributes, retire=False))
    write_frames(frames, path)
    assert_same(Result.load(path), Result.from_frames(frames))
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None


def test_numpy_reads_every_array_without_pickle(tmp_path):
    result = Result.from_frames(drifting_frames())
    result.save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz", allow_pickle=False) as arrays:
        assert arrays["format_version"] == 2
        assert arrays["positions"].dtype == np.float64
        for name in set(arrays) - {"format_version"}:
            assert_array_equal(arrays[name], getattr(result, name))


def test_a_long_shot_is_neither_held_when_written_nor_read_when_loaded(tmp_path):
    def frames():
        for frame in range(100):
            points = np.full((20_000 + frame, 3), float(frame))
            yield ParticleFrame(frame, points, np.ones(len(points), bool), points, 0, 0)

    tracemalloc.start()
    try:
        write_frames(frames(), tmp_path / "long.npz")
        result = Result.load(tmp_path / "long.npz")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < result.positions.nbytes / 3
    assert result.positions.flags.aligned
    assert result.positions[[0, 57, 57], [0, 5, 20_080], 1].tolist() == [0, 57, 81]


def test_a_run_that_fails_keeps_the_old_file(tmp_path):
    path = tmp_path / "result.npz"
    path.write_bytes(b"old")
    frames = list(drifting_frames())
    frames[3].positions[0, 0] = np.nan
    with pytest.raises(ValueError, match=r"t = 0\.3 are not all finite"):
        write_frames(frames, path)
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]


def test_format_version_1_still_opens():
    result = Result.load(VERSION_1)
    assert result.times.tolist() == [0, 0.5, 1]
    assert result.positions[2].tolist() == [[1.5, 0, 0], [0.25, 1, 0], [0.5, 0, 1], [-0.5, 0, 0]]
    assert result.alive[2].tolist() == [True, False, True, True]
    assert result.normals(0).round().tolist() == result.origins.tolist()
    assert result.warnings == ("1 particle left the bounds.",)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("dtype", ["<f8", ">f4"])
def test_the_four_required_arrays_are_enough(tmp_path, save, dtype):
    positions = np.asfortranarray(REQUIRED["positions"], dtype)
    save(tmp_path / "bare.npz", **REQUIRED | {"positions": positions})
    result = Result.load(tmp_path / "bare.npz")
    assert result.positions.dtype == np.float64
    assert_array_equal(result.origins, positions[0])
    assert_array_equal(result.velocities(0), np.full((4, 3), 12))
    result.save(tmp_path / "bare.npz")
    assert_same(Result.load(tmp_path / "bare.npz"), result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format version 3.*newer"),
        ({"format_version": 0}, "format_version"),
        ({"alive": None}, "no array named alive"),
        ({"alive": np.ones((2, 5), bool)}, r"alive has shape \(2, 5\), not \(2, 4\)"),
        ({"positions": np.zeros((2, 4, 4))}, "2 or 3"),
        ({"positions": np.full((2, 4, 3), np.inf)}, "not finite"),
        ({"origins": np.full((4, 3), np.nan)}, "not finite"),
        ({"times": np.zeros(2)}, "all rise or all fall"),
        ({"stretch": np.zeros(2)}, "stretch has shape"),
        ({"times": np.array([0, "1"])}, "times must hold numbers"),
        ({"warnings": np.array([{}], dtype=object)}, "pickled"),
    ],
)
def test_a_faulty_result_is_refused_by_name(tmp_path, change, message):
    arrays = {name: array for name, array in (REQUIRED | change).items() if array is not None}
    np.savez(tmp_path / "faulty.npz", **arrays)
    with pytest.raises(InputError, match=rf"faulty\.npz.*{message}"):
        Result.load(tmp_path / "faulty.npz")


def test_a_declared_size_is_not_believed(tmp_path):
    np.savez(tmp_path / "huge.npz", format_version=1)
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (100_000, 10_000_000, 3)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "huge.npz", "a") as archive:
        archive.writestr("positions.npy", header.getvalue())
    with pytest.raises(InputError, match="declares"):
        Result.load(tmp_path / "huge.npz")


def test_damage_anywhere_is_refused_or_leaves_the_paths_right(tmp_path):
    whole, good = VERSION_1.read_bytes(), Result.load(VERSION_1)
    flipped = [
        whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(0, len(whole), 9)
    ]
    refused = 0
    for content in [*flipped, whole[:-30], whole[:500], b""]:
        (tmp_path / "damaged.npz").write_bytes(content)
        try:
            assert_array_equal(Result.load(tmp_path / "damaged.npz").positions, good.positions)
        except InputError:
            refused += 1
    assert refused > len(flipped) / 2
