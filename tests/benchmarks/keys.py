"""A long remeshed walk from shape alone, through the command line: its time and its memory."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests import rigs
from tests.benchmarks.clips import load_clip
from tests.benchmarks.release import ROOT, release_checkout

# A child's peak of memory counts its parent's, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)
"""


class _Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float  # on Linux


def keys():
    with tempfile.TemporaryDirectory() as name:
        folder = _walk(Path(name), 200)
        one, two = (_bake(folder, "*", ROOT, workers) for workers in (1, 2))
        half = _bake(folder, "0*", ROOT, 1)
        release = _bake(folder, "0*", release_checkout(), 1)
    yield (
        f"{half.processor / release.processor:.2f} of the release's processor time "
        f"({half.processor:.0f} s, {release.processor:.0f} s)"
    )
    yield f"two workers are {one.wall / two.wall:.2f} times as fast as one ({one.wall:.0f} s)"
    yield (
        f"200 frames take {one.megabytes / half.megabytes:.2f} times the memory of 100 "
        f"({one.megabytes:.0f} MB)"
    )


def once():
    """Particles, then a skin with them, then a wrap, from one cache."""
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = _walk(Path(name), 48), []
        (folder / "scene.toml").write_text('[surface]\nmeshes = "frame_*.npz"')
        for checkout in (ROOT, release_checkout()):
            flags = [
                folder / "scene.toml",
                "--cache",
                folder / "cache",
                "--out",
                folder / "out.npz",
            ]
            lines = ["track"], ["track", "--skin", folder / "skin.npz"], ["wrap"]
            seconds.append([_run(checkout, *line, *flags).processor for line in lines])
    ours, theirs = (" + ".join(f"{each:.1f}" for each in row) for row in seconds)
    share = sum(seconds[0]) / sum(seconds[1])
    yield f"{share:.2f} of the release's processor time ({ours} s against {theirs} s)"


def _walk(folder, frames):
    vertices, faces = load_clip("Fox_Walk")
    cycle, size = vertices[:-1], np.linalg.norm(np.ptp(vertices[0], axis=0))
    drift = size * np.array([3e-4, 2e-4, 1e-4])  # so that no two frames are alike
    for row in range(frames):
        points, triangles = rigs.remeshed(cycle[row % len(cycle)] + row * drift, faces, size / 100)
        np.savez(folder / f"frame_{row:03}.npz", vertices=points, faces=triangles)
    return folder


def _bake(folder, numbers, checkout, workers):
    scene = folder / "scene.toml"
    scene.write_text(f'[surface]\nmeshes = "frame_{numbers}.npz"\n[particles]\ncount = 2000\n')
    flags = ["--out", folder / "out.npz", "--no-cache", f"--workers={workers}"]
    return _run(checkout, "track", scene, *flags)


def _run(checkout, *words):
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "kvf_engine", *words]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=checkout, capture_output=True, check=True)
    return _Cost(time.perf_counter() - started, *map(float, done.stdout.split()[-2:]))


CASES = (keys, once)
