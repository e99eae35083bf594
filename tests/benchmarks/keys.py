"""A long remeshed walk from shape alone, through the command line: its time and its memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests import rigs
from tests.benchmarks.clips import load_clip
from tests.benchmarks.release import ROOT, release_checkout


def keys():
    vertices, faces = load_clip("Fox_Walk")
    cycle, size = vertices[:-1], np.linalg.norm(np.ptp(vertices[0], axis=0))
    drift = size * np.array([3e-4, 2e-4, 1e-4])  # so that no two frames are alike
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for row in range(200):
            points, triangles = rigs.remeshed(
                cycle[row % len(cycle)] + row * drift, faces, size / 100
            )
            np.savez(folder / f"frame_{row:03}.npz", vertices=points, faces=triangles)
        one, two = (_bake(folder, "*", ROOT, workers) for workers in (1, 2))
        half = _bake(folder, "0*", ROOT, 1)
        release = _bake(folder, "0*", release_checkout(), 1)
    yield f"{half[0] / release[0]:.2f} of the release's time ({half[0]:.0f} s, {release[0]:.0f} s)"
    yield f"two workers are {one[0] / two[0]:.2f} times as fast as one ({one[0]:.0f} s)"
    yield f"200 frames take {one[1] / half[1]:.2f} times the memory of 100 ({one[1]:.0f} MB)"


def _bake(folder, numbers, checkout, workers):
    """Seconds, and the peak in megabytes on Linux."""
    scene = folder / "scene.toml"
    scene.write_text(f'[surface]\nmeshes = "frame_{numbers}.npz"\n[particles]\ncount = 2000\n')
    flags = ["--out", folder / "out.npz", "--no-cache", f"--workers={workers}"]
    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "kvf_engine", "track", scene, *flags],
        cwd=checkout,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1e3


CASES = (keys,)
