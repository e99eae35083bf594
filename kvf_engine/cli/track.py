"""`kvf track`: from a scene to a result file."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from kvf_engine.cli.lifetime import stoppable
from kvf_engine.cli.progress import STYLES, Reporter, reporter
from kvf_engine.cli.summary import Tally
from kvf_engine.errors import InputError
from kvf_engine.options import Options
from kvf_engine.result.row import Row
from kvf_engine.scene import Scene, find_scene, load_scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", help="a scene file, or a shipped scene's name such as capsule")
    add("-o", "--out", type=Path, help="the result file (default: the scene's name, with .npz)")
    add("--workers", type=int, metavar="N", help="how many solves run at once (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster, which you must trust")
    cache = parser.add_mutually_exclusive_group().add_argument
    cache("--cache", type=Path, metavar="DIR", help="keep solved motions in this folder")
    cache("--no-cache", action="store_true", help="neither reuse nor keep solved motions")
    add("--allow-python", action="store_true", help="run the Python file that the scene names")
    add("--progress", choices=STYLES, default="bar", help="json prints one object a line")
    add("--exit-with-stdin", action="store_true", help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> None:
    with stoppable(arguments.exit_with_stdin), reporter(arguments.progress) as report:
        path = find_scene(arguments.scene)
        out = arguments.out or Path(f"{path.stem}.npz")
        _check_writable(out)
        scene = load_scene(path, arguments.allow_python)
        if out.exists() and any(out.samefile(file) for file in (path, *scene.files)):
            raise InputError(f"{out} is part of the scene's input. Choose another --out.")
        try:
            _track(replace(scene, options=_options(scene.options, arguments)), out, report)
        except MemoryError:
            raise InputError("Out of memory. Raise cell_size, or lower count or workers.") from None


def _track(scene: Scene, out: Path, report: Reporter) -> None:
    from kvf_engine.result.store import write_rows
    from kvf_engine.tracker import track_rows

    tally = Tally(scene.warnings)

    def watched(rows: Iterator[Row]) -> Iterator[Row]:
        for index, row in enumerate(rows):
            tally.add(row)
            report.advance()
            # What loading assumed is stored with the result, like any other warning.
            yield row if index else replace(row, warnings=scene.warnings + row.warnings)

    report.start(len(scene.times))
    with closing(track_rows(scene.surface, scene.seeds, scene.times, scene.options)) as rows:
        write_rows(watched(rows), out)
    report.finish(tally.summary(out))


def _options(options: Options, arguments: argparse.Namespace) -> Options:
    from kvf_engine.solving import default_cache

    return replace(
        options,
        workers=options.workers if arguments.workers is None else arguments.workers,
        scheduler=arguments.scheduler,
        cache=None if arguments.no_cache else arguments.cache or default_cache(),
    )


def _check_writable(out: Path) -> None:
    try:
        if out.is_dir():
            raise InputError(f"{out} is a folder. Give --out the name of a file.")
        tempfile.TemporaryFile(dir=out.parent).close()
    except FileNotFoundError:
        raise InputError(f"Cannot write {out}: the folder {out.parent} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None
