"""`kvf track`: from a scene to a result file."""

import argparse
from contextlib import closing
from pathlib import Path

from kvf_engine.cli.progress import Reporter
from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.cli.summary import Tally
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

    tally = Tally(scene)
    report.start(len(scene.times))
    with closing(track_frames(scene.surface, scene.seeds, scene.times, scene.options)) as frames:
        write_frames(report.counted(tally.counted(frames)), out)
    report.finish(tally.summary(out))
