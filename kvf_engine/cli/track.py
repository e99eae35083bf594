"""`kvf track`: from a scene to a result file, and in the same pass to a skin."""

import argparse
from contextlib import closing
from pathlib import Path

from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import together
from kvf_engine.scene import find_scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--out", type=Path, help="the result file (default: SCENE.npz, here)")
    add("--skin", type=Path, metavar="FILE", help="also write the surface and its charts")
    add(
        "--reference", type=int, default=0, metavar="FRAME", help="the skin's frame at rest, from 0"
    )
    add("--no-meshes", action="store_true", help="write the skin's charts alone")
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        from kvf_engine.cli.summary import Tally
        from kvf_engine.result.store import write_frames
        from kvf_engine.tracker import track_frames

        out, skin = arguments.out or Path(f"{find_scene(arguments.scene).stem}.npz"), arguments.skin
        if skin and skin.resolve() == out.resolve():
            raise InputError(f"{skin} is the result itself. Choose another --skin.")
        scene = scene_to_run(arguments, *filter(None, (out, skin)))
        if skin:
            from kvf_engine.skin.bake import frames_with_skin

            frames = frames_with_skin(scene, skin, arguments.reference, not arguments.no_meshes)
        else:
            frames = track_frames(
                scene.surface, scene.seeds, scene.times, scene.options, emission=scene.emission
            )
        tally = Tally(scene)
        report.start(len(scene.times))
        with together(), closing(frames):
            write_frames(report.counted(tally.counted(frames)), out)
        report.finish(tally.summary(out))
