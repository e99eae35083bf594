"""`kvf skin`: from a scene, and its result if there is one, to a skin file."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.errors import InputError
from kvf_engine.result.result import Result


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
    add("result", type=Path, nargs="?", help="its result, whose particles are used if they suffice")
    add("-o", "--out", type=Path, required=True, help="the skin file, an .npz")
    add("--reference", type=int, default=0, metavar="FRAME", help="the frame at rest (default: 0)")
    add("--meshes-only", action="store_true", help="leave out rest positions and velocities")


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        from kvf_engine.skin.bake import PASSES, bake_meshes, bake_skin

        started, out = time.monotonic(), arguments.out
        scene = scene_to_run(arguments, out)
        result = Result.load(arguments.result) if arguments.result else None
        if result and out.exists() and out.samefile(arguments.result):
            raise InputError(f"{out} is the result itself. Choose another --out.")
        frames, warnings = len(scene.times), scene.warnings
        if arguments.meshes_only:
            report.start(frames)
            bake_meshes(scene, out, report.advance)
        else:
            report.start(PASSES * frames)
            warnings += bake_skin(scene, result, arguments.reference, out, report.advance)
        report.finish(_Summary(str(out), frames, round(time.monotonic() - started, 2), warnings))
