"""Set up, test, package and demonstrate KVF Tracker. Each task does its own set-up in .venv."""

import argparse
import sys
from pathlib import Path

# Before the imports below, which other versions of Python may not understand.
if sys.version_info[:2] not in ((3, 11), (3, 13)):
    sys.exit(
        f"This is Python {sys.version.split()[0]}, but Blender's bpy module exists only for 3.11 "
        "and 3.13.\nInstall one of those (from python.org, or with `pyenv install 3.11` or "
        "`uv python install 3.11`), then run: python3.11 build.py " + " ".join(sys.argv[1:])
    )

from blender_addon.packaging.commands import ROOT, TaskError, run
from blender_addon.packaging.environment import set_up
from blender_addon.packaging.extension import build_extensions
from blender_addon.packaging.wheels import PLATFORMS, this_platform
from blender_addon.packaging.windows import run_under_wine

EXTRAS = {
    "demo": ["preview"],
    "test": ["all", "dev"],
    "windows": [],
    "extension": [],
    "benchmark": ["all", "benchmark"],
}


def demo(python: Path, arguments: argparse.Namespace) -> None:
    """Bake the capsule through the add-on and render it into out/demo."""
    run(python, "-m", "blender_addon.scripts.demo", "--out", "out/demo", *arguments.rest)


def test(python: Path, arguments: argparse.Namespace) -> None:
    """Lint, type-check and test. With further arguments, only run pytest on those."""
    if not arguments.rest:
        run(python, "-m", "ruff", "check", ".")
        run(python, "-m", "ruff", "format", "--check", ".")
        run(python, "-m", "mypy")
    run(python, "-m", "pytest", *arguments.rest)


def windows(python: Path, arguments: argparse.Namespace) -> None:
    """Run the engine's and Blender's tests on Windows' Python, under Wine; or only those named."""
    # Dask waits for Windows' coarse clock to repeat itself, which Wine's never does.
    left_out = ["--ignore=tests/engine/solving/test_cluster.py", "--ignore-glob=*/packaging/*"]
    run_under_wine(python, "-m", "pytest", *left_out, *arguments.rest)


def extension(python: Path, arguments: argparse.Namespace) -> None:
    """Write the zip that Blender installs into dist/."""
    platforms = list(PLATFORMS) if arguments.all else [arguments.platform or this_platform()]
    for archive in build_extensions(python, platforms, ROOT / "dist"):
        print(f"Wrote {archive.relative_to(ROOT)} ({archive.stat().st_size / 1e6:.0f} MB)")


def benchmark(python: Path, arguments: argparse.Namespace) -> None:
    """Measure speed and memory against peers. Further arguments go to the benchmarks."""
    run(python, "-m", "tests.benchmarks", *arguments.rest)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = parser.add_subparsers(dest="name", required=True)
    for task in (demo, test, windows, extension, benchmark):
        options = tasks.add_parser(
            task.__name__, help=task.__doc__, description=task.__doc__, allow_abbrev=False
        )
        options.set_defaults(task=task)
        options.add_argument(
            "--no-setup", action="store_true", help="use this Python as it is, instead of .venv"
        )
    targets = tasks.choices["extension"].add_mutually_exclusive_group()
    targets.add_argument("--all", action="store_true", help="one zip for each platform")
    targets.add_argument("--platform", choices=PLATFORMS, help="instead of this machine's")
    arguments, rest = parser.parse_known_args()
    if rest and arguments.task is extension:
        parser.error("unrecognized arguments: " + " ".join(rest))
    arguments.rest = rest
    return arguments


def main() -> None:
    arguments = parse_arguments()
    try:
        python = Path(sys.executable) if arguments.no_setup else set_up(EXTRAS[arguments.name])
        arguments.task(python, arguments)
    except TaskError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
