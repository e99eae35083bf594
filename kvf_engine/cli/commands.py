"""Choosing the subcommand, and turning its outcome into an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from kvf_engine import __version__
from kvf_engine.cli.lifetime import Stopped, stoppable
from kvf_engine.errors import InputError
from kvf_engine.runtime import keep_freed_memory, limit_blas_threads

COMMANDS = {
    "track": "carry particles along a scene's surface",
    "scenes": "list the shipped scenes, or print one",
    "export": "write a result for other programs",
    "preview": "draw a result as a picture or an animation",
    "skin": "give the moving surface rest positions and velocities",
    "wrap": "fit one animated mesh to every frame of a scene",
    "vat": "write a changing mesh as a vertex animation texture",
    "verify": "run the paper's experiments",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0, or 2 for bad input, or 128 plus the signal that stopped the run."""
    if "numpy" not in sys.modules:  # or this is someone else's process
        limit_blas_threads()
        keep_freed_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console can show φ
    try:
        with stoppable():
            arguments = parse(sys.argv[1:] if argv is None else argv)
            status = arguments.run(arguments) or 0
            sys.stdout.flush()
            return status
    except InputError as error:
        print(f"kvf: {error}", file=sys.stderr)
        return 2
    except Stopped as stop:
        return 128 + stop.signal
    except BrokenPipeError:
        # Whoever read the output has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="kvf", description="Carry particles along a moving surface.")
    parser.add_argument(
        "--version",
        action="version",
        version=f"kvf {__version__}",
        help="show the version and exit",
    )
    parser.set_defaults(run=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: the others' libraries would slow every start.
        if argv and argv[0] == name:
            module = import_module(f"kvf_engine.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")
