"""The virtual environment in which the tasks run: the engine, its extras and Blender's bpy."""

import json
import os
import re
import sys
from pathlib import Path

from .commands import ROOT, TaskError, output_of, project_metadata, run

_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
BPY = {"3.11": "bpy==4.5.*", "3.13": "bpy>=5.1"}


def set_up(extras: list[str]) -> Path:
    """Install whatever is missing, and return the environment's Python."""
    folder = environment_folder(ROOT)
    python = python_in(folder)
    if not _has_pip(python):
        _create(folder)
    # One stamp for each set of extras, so that going from task to task installs nothing.
    stamp = folder / f"installed-{'-'.join(extras) or 'base'}.json"
    wanted = json.dumps([str(ROOT), BPY[_VERSION], project_metadata()])
    if not stamp.exists() or stamp.read_text("utf-8") != wanted:
        print(f"Setting up {folder.name}. The first time, this downloads about 500 MB.", flush=True)
        engine = f".[{','.join(extras)}]" if extras else "."
        run(python, "-m", "pip", "install", "-q", "--no-compile", BPY[_VERSION], "-e", engine)
        check_bpy(python)
        stamp.write_text(wanted, "utf-8")
    return python


def environment_folder(checkout: Path) -> Path:
    """.venv, unless another version of Python has taken that name."""
    settings = checkout / ".venv" / "pyvenv.cfg"
    if settings.exists():
        this_version = rf"^version\w* = {re.escape(_VERSION)}\b"
        if not re.search(this_version, settings.read_text("utf-8"), re.MULTILINE):
            return checkout / f".venv-{_VERSION}"
    return checkout / ".venv"


def python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def check_bpy(python: Path) -> None:
    try:
        output_of(python, "-c", "import bpy")
    except TaskError as error:
        missing = re.search(r"ImportError: (?:.*/)?(lib[^/\s]*\.so[.\d]*): ", str(error))
        if missing is None:
            raise
        packages = " ".join((ROOT / ".ci" / "system-packages.txt").read_text("utf-8").split())
        raise TaskError(
            f"Blender's bpy module needs the system library {missing[1]}. On Debian or Ubuntu, "
            f"this installs all that it needs:\n    sudo apt-get install {packages}"
        ) from error


def _has_pip(python: Path) -> bool:
    try:
        output_of(python, "-c", "import pip")
    except (OSError, TaskError):
        return False
    return True


def _create(folder: Path) -> None:
    try:
        output_of(sys.executable, "-m", "venv", "--clear", folder)
    except TaskError as error:
        raise TaskError(
            f"{error}\nPython could not make {folder.name}. On Debian or Ubuntu it needs:\n"
            f"    sudo apt-get install python{_VERSION}-venv"
        ) from error
