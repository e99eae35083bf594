"""A result is reused exactly when the job, its files and the engine are the same."""

import os
import shutil
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from solving_jobs import Meeting, Square, wait_until

from kvf_engine.arrays import norm, unit
from kvf_engine.errors import InputError
from kvf_engine.options import Options
from kvf_engine.solving import default_cache, digest, solve_all
from kvf_engine.solving.cache import Cache
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.function import Function


@pytest.fixture
def solved(tmp_path):
    """Solves with a cache, and gives the numbers that were not found in it."""

    def solve(numbers, data=None, cache=tmp_path / "cache"):
        log = tmp_path / "log"
        log.write_text("")
        jobs = [Square(number, data, log) for number in numbers]
        for job, result in zip(jobs, solve_all(jobs, Options(workers=1, cache=cache)), strict=True):
            np.testing.assert_array_equal(
                result["square"], np.full(1000, job.number**2, np.int64), strict=True
            )
            assert result["square"].flags.writeable
        return [int(line) for line in log.read_text().split()]

    return solve


def test_an_interrupted_bake_resumes(solved):
    with pytest.raises(InputError):
        solved([1, 2, -1, 3])
    assert solved([1, 2, 3]) == [3]
    assert solved([1, 2, 3], cache=None) == [1, 2, 3]


def test_results_are_stored_before_their_turn(tmp_path):
    jobs = [Meeting(number, str(tmp_path)) for number in range(5)]
    with closing(solve_all(jobs, Options(workers=2, cache=tmp_path / "cache"))) as results:
        next(results)
        wait_until(lambda: len(list(tmp_path.glob("cache/*.solve"))) == 5)


def distinct_data():
    grid = np.arange(6.0)
    return [
        *(
            None,
            0,
            False,
            0.0,
            "0",
            b"0",
            "",
            (),
            [],
            {},
            ((),),
            ("a", "b"),
            ("ab",),
            (("a",), "b"),
        ),
        *(grid, grid.reshape(2, 3), grid.reshape(3, 2).T, grid.view(np.int64), grid + 1e-15),
        *({"a": 1}, {"a": 2}, {"b": 1}, norm, unit, partial(norm, grid), partial(norm, -grid)),
        *(
            Formula("x"),
            Formula("y"),
            Formula("x").value,
            Formula("ax", {"a": 1}),
            Formula("ax", {"a": 2}),
        ),
    ]


def test_only_equal_jobs_share_a_result(solved):
    assert all(solved([1], data) for data in distinct_data())
    assert not any(solved([1], data) for data in distinct_data())


def test_files_count_by_content(solved, tmp_path):
    frame, copy = tmp_path / "frame.ply", tmp_path / "copy.ply"
    frame.write_text("one")
    assert solved([1], frame)
    shutil.copy(frame, copy)
    assert not solved([1], copy)
    frame.write_text("two")
    os.utime(frame, (0, 0))
    assert solved([1], frame)


def test_another_engine_solves_again(solved, monkeypatch, tmp_path):
    package = tmp_path / "kvf_engine"
    package.mkdir()
    monkeypatch.setattr(digest, "_PACKAGE", package)
    monkeypatch.setattr(digest, "engine_digest", digest.engine_digest.__wrapped__)
    for source, expected in [(b"a = 1\n", [1]), (b"a = 2\n", [1]), (b"a = 1\r\n", [])]:
        (package / "motion.py").write_bytes(source)
        assert solved([1]) == expected


@dataclass(frozen=True)
class UsersOwn:
    radius: float = 1.0


@pytest.mark.parametrize(
    "data",
    [Function(lambda points, t: points[:, 0]), wait_until, UsersOwn(), np.array([None])],
    ids=["lambda", "function", "class", "objects"],
)
def test_the_users_own_code_is_never_cached(solved, data):
    assert solved([1], data) == solved([1], data) == [1]


def test_a_damaged_entry_is_solved_again(solved, tmp_path):
    solved([1])
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (0, 13, 99, 5000)]
    for damaged in (b"", whole[:14], whole[:-1], *flipped):
        entry.write_bytes(damaged)
        assert solved([1, 1]) == [1]


def test_an_unwritable_cache_is_no_error(solved, tmp_path):
    (tmp_path / "file").touch()
    assert solved([1, 1], cache=tmp_path / "file" / "cache") == [1, 1]


def test_the_least_recently_used_go_first_and_other_files_stay(solved, tmp_path, monkeypatch):
    monkeypatch.setenv("KVF_CACHE_GB", "30e-6")  # three entries
    cache = Cache(tmp_path / "cache")
    for number in (1, 2, 3):
        solved([number])
        os.utime(cache.entry(Square(number)).path, (number, number))
    ours, theirs = cache.folder / f"{'0' * 64}.00.partial", cache.folder / "notes.solve"
    for file in (ours, theirs):
        file.write_bytes(bytes(50_000))
        os.utime(file, (0, 0))
    assert solved([1, 4, 1, 3, 4]) == [4]
    assert solved([2]) == [2]
    assert (ours.exists(), theirs.exists()) == (False, True)


def test_a_bad_capacity_is_named(solved, monkeypatch):
    monkeypatch.setenv("KVF_CACHE_GB", "lots")
    with pytest.raises(InputError, match="KVF_CACHE_GB"):
        solved([1])


def test_the_default_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("KVF_CACHE", str(tmp_path))
    assert default_cache() == tmp_path
    monkeypatch.delenv("KVF_CACHE")
    assert "kvf-tracker" in default_cache().parts
