"""Running a task's commands from the top of the checkout."""

import shlex
import subprocess
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


class TaskError(Exception):
    """A task cannot go on. The message says why, and is shown without a traceback."""


def run(*command: str | Path) -> None:
    """Show the command and let its output through."""
    shown = shlex.join(str(word) for word in command[1:])
    print(f"$ python {shown}", flush=True)
    if status := subprocess.run(command, cwd=ROOT, check=False).returncode:
        raise TaskError(f"Failed with status {status}: python {shown}")


def output_of(*command: str | Path) -> str:
    """Run quietly. The command's complaints are shown only if it fails."""
    done = subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        raise TaskError(f"{done.stdout}{done.stderr}Failed: {shlex.join(map(str, command))}")
    return done.stdout.strip()


def project_metadata() -> dict[str, Any]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
