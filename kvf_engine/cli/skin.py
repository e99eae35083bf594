"""`kvf skin`: from a scene to a skin file."""

import argparse
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.errors import InputError
from kvf_engine.options import Emission, Seeding
from kvf_engine.result.frame_index import frame_index
from kvf_engine.result.result import Result
from kvf_engine.scene import Scene


class _Summary(NamedTuple):
    out: str
    rows: int  # frames, under the name that the JSON has
    seconds: float
    warnings: tuple[str, ...]

    def text(self) -> str:
        return f"Wrote {self.out}: {self.rows:,} meshes in {self.seconds:.1f} s"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    add = parser.add_argument
    add("result", type=Path, nargs="?", help="its result, which is checked against the scene")
    add("-o", "--out", type=Path, required=True, help="the skin file, an .npz")
    add("--reference", type=int, default=0, metavar="FRAME", help="the frame at rest (default: 0)")
    add("--meshes-only", action="store_true", help="leave out rest positions and velocities")


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        from kvf_engine.skin.bake import FLAT, bare_meshes, frames_with_skin
        from kvf_engine.skin.store import write_meshes

        started, out = time.monotonic(), arguments.out
        scene = scene_to_run(arguments, out)
        if arguments.result:
            _check_belongs(arguments.result, scene, out)
        frame_index("reference", arguments.reference, len(scene.times))
        warnings = scene.warnings
        report.start(len(scene.times))
        if arguments.meshes_only:
            write_meshes(report.counted(bare_meshes(scene)), scene.times, out)
        else:
            # The charts carry vertices of their own, so one particle will do.
            scene = replace(
                scene,
                seeds=Seeding(1),
                emission=Emission(),
                options=replace(scene.options, refill=False, keep_even=False, loop=False),
            )
            with closing(frames_with_skin(scene, out, arguments.reference, True)) as frames:
                for frame in report.counted(frames):
                    if frame.positions.shape[1] != 3:
                        raise InputError(FLAT)
                    warnings += tuple(w for w in frame.warnings if w not in warnings)
        seconds = round(time.monotonic() - started, 2)
        report.finish(_Summary(str(out), len(scene.times), seconds, warnings))


def _check_belongs(path: Path, scene: Scene, out: Path) -> None:
    result = Result.load(path)
    if out.exists() and out.samefile(path):
        raise InputError(f"{out} is the result itself. Choose another --out.")
    if result.positions.shape[2] != 3:
        raise InputError("A skin needs a surface in 3D, and this result is in 2D.")
    tolerance = 1e-6 * np.ptp(scene.times)
    if (
        len(result.times) != len(scene.times)
        or np.abs(result.times - scene.times).max() > tolerance
    ):
        spans = [f"{len(t)} frames from {t[0]:g} to {t[-1]:g}" for t in (result.times, scene.times)]
        raise InputError(
            f"The result has other times ({spans[0]}) than the scene ({spans[1]}). "
            "Track the scene again, or leave the result out."
        )
