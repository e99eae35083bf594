"""Solving on this machine, with real worker processes."""

import itertools
import os
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest
import solving_jobs
from solving_jobs import Meeting, Square, visitors, wait_until
from threadpoolctl import threadpool_limits

from kvf_engine.errors import InputError
from kvf_engine.options import Options
from kvf_engine.solving import solve_all
from kvf_engine.solving.local import usable_cores

TWO = Options(workers=2)


def squares(results):
    return [int(result["square"][0]) for result in results]


def meetings(folder, away=None, count=6):
    return (Meeting(number, folder, away) for number in range(count))


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def start_script(folder, source):
    """With no main guard; and, as in Blender, the jobs' module is on sys.path alone."""
    script = folder / "script.py"
    script.write_text(
        f"import sys; sys.path[:0] = {[str(Path(__file__).parent), *sys.path]!r}\n"
        "from pathlib import Path\n"
        "from solving_jobs import *\n"
        "from kvf_engine.options import Options\n"
        "from kvf_engine.solving import solve_all\n"
        f"folder = Path({str(folder)!r})\n{source}",
        encoding="utf-8",
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-I", script], cwd=folder, text=True, **pipes)


def test_results_come_in_order_from_several_processes(tmp_path):
    results = list(solve_all(meetings(tmp_path, count=30), TWO))
    assert squares(results) == [number**2 for number in range(30)]
    assert len(visitors(tmp_path)) == 1
    assert not is_running(*visitors(tmp_path))


def test_a_short_bake_starts_no_worker(monkeypatch):
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda *command, **_: started.append(command))
    assert squares(solve_all(map(Square, range(20)), Options(workers=8)))[-1] == 19**2
    assert not started


def test_a_long_first_solve_starts_workers_without_a_cost(tmp_path):
    jobs = [Meeting(number, tmp_path, cost=None) for number in range(3)]
    assert squares(solve_all(jobs, TWO)) == [0, 1, 4]


def test_an_endless_supply_is_read_only_a_little_ahead():
    numbers = itertools.count()
    with closing(solve_all(map(Square, numbers), TWO)) as results:
        assert squares(itertools.islice(results, 100))[-1] == 99**2
    assert next(numbers) < 110


def test_none_holds_a_place_without_a_solve(tmp_path):
    results = list(solve_all([None, Square(3), None], Options(workers=2, cache=tmp_path)))
    assert (results[0], squares(results[1:2]), results[2]) == ({}, [9], {})


def test_blas_has_one_thread_in_a_solve_and_its_own_number_after():
    with threadpool_limits(2):
        before = solving_jobs.most_threads()
        (here,) = solve_all([lambda: {"threads": solving_jobs.most_threads()}], Options(workers=1))
        assert (here["threads"], solving_jobs.most_threads()) == (1, before)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity on this platform")
def test_the_default_respects_affinity():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, cores)


def test_an_error_comes_in_its_turn_with_its_message(tmp_path):
    results = solve_all([Meeting(number, tmp_path) for number in (1, 2, -3, -4)], TWO)
    assert squares(itertools.islice(results, 2)) == [1, 4]
    with pytest.raises(InputError, match=r"^-3 is negative\.$"):
        next(results)
    assert not is_running(*visitors(tmp_path))


def test_an_error_in_the_supply_comes_in_its_turn():
    results = solve_all((Square(6 // number) for number in (3, 0)), TWO)
    assert squares([next(results)]) == [4]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_a_script_with_a_lambda_that_prints(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('the current folder was imported from')")
    source = (
        "print('once')\n"
        "away = lambda folder: print('chatter') or sys.stdin.read() or most_threads()\n"
        "jobs = [Meeting(number, folder, away) for number in range(2)]\n"
        "print([int(result.get('away', 0)) for result in solve_all(jobs, Options(workers=2))])\n"
    )
    out, errors = start_script(tmp_path, source).communicate(timeout=60)
    assert (out, errors) in [("once\n[0, 1]\n", "chatter\n"), ("once\n[1, 0]\n", "chatter\n")]


class Unloadable:
    def __reduce__(self):
        return __import__, ("bpy",)


@dataclass(frozen=True)
class Costly(Square):
    cost: float = 10.0


@pytest.mark.parametrize("data", [threading.Lock(), Unloadable()], ids=["lock", "needs bpy"])
def test_what_cannot_travel_is_solved_here(tmp_path, data):
    jobs = [Meeting(0, tmp_path), Costly(1, data), Meeting(2, tmp_path), Costly(3, data)]
    results = list(solve_all(jobs, TWO))
    assert squares(results) == [0, 1, 4, 9]
    assert results[1]["pid"] == results[3]["pid"] == os.getpid()


@pytest.mark.parametrize("broken", ["executable", "start-up"])
def test_if_workers_cannot_start_all_is_solved_here(monkeypatch, tmp_path, broken):
    if broken == "executable":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    else:
        monkeypatch.setattr(sys, "path", [])
    jobs = [Costly(number, seconds=0.05) for number in range(4)]
    assert squares(solve_all(jobs, TWO)) == [0, 1, 4, 9]


def test_a_dead_workers_job_is_tried_again(tmp_path):
    assert squares(solve_all(meetings(tmp_path, solving_jobs.die_once, 2), TWO)) == [0, 1]
    assert len(visitors(tmp_path)) == 2


def test_a_job_that_kills_its_workers_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"Two workers died .*status 7.*Lower workers"):
        list(solve_all(meetings(tmp_path, solving_jobs.die, 2), TWO))


def test_closing_stops_a_worker_in_mid_solve(tmp_path):
    hang = solving_jobs.hang_holding_the_gil
    results = solve_all(itertools.chain([Square(0)], meetings(tmp_path, hang)), TWO)
    next(results)
    wait_until((tmp_path / "hanging").exists)
    results.close()
    assert not is_running(*visitors(tmp_path))


def test_killing_the_parent_stops_a_worker_in_mid_solve(tmp_path):
    source = (
        "jobs = [Meeting(number, folder, hang_holding_the_gil) for number in range(2)]\n"
        "results = list(solve_all(jobs, Options(workers=2))); time.sleep(100)\n"
    )
    with start_script(tmp_path, source) as parent:
        try:
            wait_until((tmp_path / "hanging").exists)
        finally:
            parent.kill()
        wait_until(lambda: not is_running(*visitors(tmp_path)), seconds=10)


def test_a_script_may_end_without_closing(tmp_path):
    source = (
        "results = solve_all((Meeting(n, folder) for n in range(50)), Options(workers=2))\n"
        "next(results), next(results), wait_until(lambda: visitors(folder))\n"
    )
    script = start_script(tmp_path, source)
    assert (*script.communicate(timeout=60), script.returncode) == ("", "", 0)


def test_jobs_and_results_larger_than_a_pipe(tmp_path):
    data = np.arange(500_000.0)
    results = list(solve_all(meetings(tmp_path, lambda _: [data], count=4), TWO))
    assert squares(results) == [0, 1, 4, 9]
    assert all(np.array_equal(result["away"][0], data) for result in results if "away" in result)
