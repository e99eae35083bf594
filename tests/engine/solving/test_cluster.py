"""Solving through a real Dask scheduler and worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from solving_jobs import Square, wait_until

import kvf_engine as kvf
from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.options import Options
from kvf_engine.solving import cluster, solve_all
from tests import rigs

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SCENE = """
surface = { formula = "(x - t y^2/4)^2 + y^2/2 + 2z^2 = 1", bounds = [[-2, -2, -2], [2, 2, 2]] }
time = { steps = 24 }
particles = { count = 100 }
solver = { cell_size = 0.2, integrator = "heun" }
"""


class Farm:
    def __init__(self, folder):
        self.folder, self.scheduler, self.workers = folder, None, []

    def options(self, workers):
        """Brings the farm to this number of workers."""
        if self.scheduler is None or self.scheduler.poll() is not None:
            self._start_scheduler()
        self.kill_workers(keep=workers)
        while len(self.workers) < workers:
            flags = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
            self.workers.append(self._start("dask_worker", self.address, *flags))
        with distributed.Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == workers)
        return Options(scheduler=self.address)

    def kill_workers(self, keep=0):
        while len(self.workers) > keep:
            with self.workers.pop() as worker:
                worker.kill()

    def close(self):
        self.kill_workers()
        if self.scheduler:
            self.scheduler.kill()
            self.scheduler.wait()

    def _start_scheduler(self):
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    with closing(Farm(tmp_path_factory.mktemp("farm"))) as farm:
        yield farm


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:  # bound, so nobody else's, but not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            list(solve_all([Square(1)], Options(scheduler=address)))


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"kvf-engine\[dask\]"):
        list(solve_all([Square(1)], Options(scheduler="tcp://127.0.0.1:0")))


def test_a_scheduler_with_no_workers(farm, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0.2)
    with pytest.raises(InputError, match="no workers"):
        list(solve_all([Square(1)], farm.options(workers=0)))


def test_both_workers_solve_and_errors_keep_their_message(farm):
    jobs = [Square(number, seconds=0.05) for number in (*range(8), -1)]
    results = solve_all(jobs, farm.options(workers=2))
    solved = [next(results) for _ in range(8)]
    assert [result["square"][0] for result in solved] == [number**2 for number in range(8)]
    assert len({int(result["pid"]) for result in solved} - {os.getpid()}) == 2
    with pytest.raises(InputError, match=r"^-1 is negative\.$"):
        next(results)


@dataclass(frozen=True)
class NeedsALocalFile(Square):
    home: int = field(default_factory=os.getpid)

    def __call__(self):
        if os.getpid() != self.home:
            raise InputError("There is no file frame.ply.")
        return super().__call__()


@pytest.mark.parametrize(
    ("job", "reason"), [(NeedsALocalFile(3), "frame.ply"), (Square(3, threading.Lock()), "pickled")]
)
def test_what_fails_only_on_the_cluster_is_solved_here(farm, job, reason):
    options = farm.options(workers=2)
    with pytest.warns(TrackingWarning, match=reason):
        assert [result["square"][0] for result in solve_all([job], options)] == [9]


def test_workers_with_another_engine_are_refused(farm, monkeypatch):
    options = farm.options(workers=2)
    monkeypatch.setattr(cluster, "engine_digest", lambda: "another")
    with pytest.raises(InputError, match="another version"):
        list(solve_all([Square(1)], options))


def test_key_frames_on_a_farm_equal_the_local_ones(farm):
    vertices, faces = rigs.rigged_clip("tentacle", frames=4, resolution=0.1, period=12)
    meshes = rigs.sequence([rigs.remeshed(frame, faces, 0.07) for frame in vertices])
    here, there = (
        kvf.track(meshes, 100, np.arange(4), cell_size=0.14, **where).positions
        for where in ({"workers": 1}, {"scheduler": farm.options(workers=2).scheduler})
    )
    np.testing.assert_array_equal(there, here)


def test_a_bake_that_loses_a_worker_equals_the_local_one(farm, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    track = [sys.executable, "-m", "kvf_engine", "track", tmp_path / "scene.toml", "--no-cache"]
    local = [*track, "--out", tmp_path / "local.npz", "--workers", "1"]
    subprocess.run(local, check=True, capture_output=True, timeout=120)
    remote = [*track, "--out", tmp_path / "farm.npz", "--progress", "json"]
    remote += ["--scheduler", farm.options(workers=2).scheduler]
    with subprocess.Popen(remote, stdout=subprocess.PIPE) as bake:
        for event in map(json.loads, bake.stdout):
            if event.get("done") == 4:
                farm.kill_workers(keep=1)
    assert (event["event"], event.get("warnings"), len(farm.workers)) == ("done", [], 1), event
    with np.load(tmp_path / "local.npz") as expected, np.load(tmp_path / "farm.npz") as actual:
        np.testing.assert_array_equal(actual["positions"], expected["positions"])


def test_losing_the_scheduler(farm):
    options = farm.options(workers=1)
    results = solve_all((Square(number, seconds=0.05) for number in range(1000)), options)
    next(results)
    farm.close()
    with pytest.raises(InputError, match="was lost"):
        list(results)
