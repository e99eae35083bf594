"""What all commands that run a scene share: their flags, and the checks before the work."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from kvf_engine.cli.lifetime import stoppable
from kvf_engine.cli.progress import STYLES, Reporter, reporter
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import check_writable
from kvf_engine.options import Options
from kvf_engine.scene import Scene, find_scene, load_scene


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", help="a scene file, or a shipped scene's name such as capsule")
    add("--workers", type=int, metavar="N", help="how many solves run at once (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster, which you must trust")
    cache = parser.add_mutually_exclusive_group().add_argument
    cache("--cache", type=Path, metavar="DIR", help="keep solved motions in this folder")
    cache("--no-cache", action="store_true", help="neither reuse nor keep solved motions")
    add("--first-frame", type=int, default=0, metavar="N", help="its number, in warnings")
    add("--allow-python", action="store_true", help="run the Python file that the scene names")
    add("--progress", choices=STYLES, default="bar", help="json prints one object a line")
    add("--exit-with-stdin", action="store_true", help=argparse.SUPPRESS)


@contextmanager
def running(arguments: argparse.Namespace) -> Iterator[Reporter]:
    """Surrounds the whole command, so that its reporter hears of any error."""
    with stoppable(arguments.exit_with_stdin), reporter(arguments.progress) as report:
        try:
            yield report
        except MemoryError:
            raise InputError("Out of memory. Raise cell_size, or lower count or workers.") from None


def scene_to_run(arguments: argparse.Namespace, *outs: Path) -> Scene:
    """The scene with the flags applied, once it is certain that `outs` can take the outcome."""
    path = find_scene(arguments.scene)
    for out in outs:
        _check_writable(out)
    scene = load_scene(path, arguments.allow_python)
    for out in outs:
        if out.exists() and any(out.samefile(file) for file in (path, *scene.files)):
            raise InputError(f"{out} is part of the scene's input. Choose another --out.")
    return replace(scene, options=_options(scene.options, arguments))


def _options(options: Options, arguments: argparse.Namespace) -> Options:
    from kvf_engine.solving.cache import default_cache

    return replace(
        options,
        workers=options.workers if arguments.workers is None else arguments.workers,
        scheduler=arguments.scheduler,
        first_frame=arguments.first_frame,
        cache=None if arguments.no_cache else arguments.cache or default_cache(),
    )


def _check_writable(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file.")
    check_writable(out)
