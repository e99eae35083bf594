"""`kvf track`: from a scene to a result file."""

import argparse
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from kvf_engine.cli.progress import Reporter
from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.cli.summary import Tally
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.scene import Scene, find_scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", type=Path, help="the result file (default: SCENE.npz, here)")
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        out = arguments.out or Path(f"{find_scene(arguments.scene).stem}.npz")
        _track(scene_to_run(arguments, out), out, report)


def _track(scene: Scene, out: Path, report: Reporter) -> None:
    from kvf_engine.result.store import write_frames
    from kvf_engine.tracker import track_frames

    tally = Tally(scene.warnings)

    def watched(frames: Iterator[ParticleFrame]) -> Iterator[ParticleFrame]:
        for index, frame in enumerate(frames):
            tally.add(frame)
            report.advance()
            # What loading assumed is stored with the result, like any other warning.
            yield frame if index else replace(frame, warnings=scene.warnings + frame.warnings)

    report.start(len(scene.times))
    with closing(track_frames(scene.surface, scene.seeds, scene.times, scene.options)) as frames:
        write_frames(watched(frames), out)
    report.finish(tally.summary(out))
