"""Running a `kvf` command in a child process, which can be stopped at any moment."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from kvf_engine.errors import InputError

from ..steps import Progress, Steps

# How long a cancelled child may take to tidy up, out of the second that a cancel may take.
_GRACE_SECONDS = 0.3
# A bad address or instruction, as a signal or as Windows' status; there also a DLL that fails.
_CRASHES = {-signal.SIGSEGV, -signal.SIGILL, 0xC0000005, 0xC000001D, 0xC0000135, 0xC0000142}


def run_kvf(stage: str, arguments: Sequence[str], folder: Path) -> Steps[dict[str, Any]]:
    """Runs in `folder`, and gives the child's summary. Closing the steps ends the child."""
    log = folder / "stderr.txt"
    with log.open("wb") as errors:
        child = _start(arguments, folder, errors)
    events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    # Windows cannot poll a pipe. The thread ends with the child.
    reader = threading.Thread(target=_read_events, args=(child.stdout, events), daemon=True)
    reader.start()
    progress = Progress(stage, waiting=True)
    last: dict[str, Any] = {}
    try:
        while child.poll() is None:
            yield progress
            while not events.empty():
                last = events.get()
                if last["event"] == "progress":
                    progress = Progress(stage, last["done"], last["total"], last["remaining"], True)
    finally:
        _stop(child)
        reader.join(_GRACE_SECONDS)
    while not events.empty():
        last = events.get()
    if child.returncode != 0 or last.get("event") != "done":
        raise _explain(child.returncode, last, log)
    return last


def _start(arguments: Sequence[str], folder: Path, errors: IO[bytes]) -> subprocess.Popen[bytes]:
    # The extension's wheels are on Blender's path only. Relative entries and -P: code that lies
    # in the working folder, perhaps beside someone else's .blend, must never be imported.
    # Other add-ons put Paths there, which Python itself passes over.
    entries = [entry for entry in sys.path if isinstance(entry, str)]
    path = os.pathsep.join(entry for entry in entries if Path(entry).is_absolute())
    command = [sys.executable, "-P", "-s", "-m", "kvf_engine", *arguments]
    return subprocess.Popen(
        [*command, "--progress", "json", "--exit-with-stdin"],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": path, "PYTHONUTF8": "1"},
        stdin=subprocess.PIPE,  # it closes when Blender dies, which ends the child too
        stdout=subprocess.PIPE,
        stderr=errors,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _read_events(pipe: IO[bytes], events: queue.SimpleQueue[dict[str, Any]]) -> None:
    with pipe:
        for line in pipe:
            with suppress(ValueError):  # a killed child may leave half a line
                events.put(json.loads(line))


def _stop(child: subprocess.Popen[bytes]) -> None:
    """Ends the child and its workers, also those of a child that was killed."""
    assert child.stdin is not None
    child.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE_SECONDS)
    if sys.platform == "win32":
        if child.poll() is None:
            command = ["taskkill", "/F", "/T", "/PID", str(child.pid)]
            subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
            child.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _explain(status: int, last: dict[str, Any], log: Path) -> InputError:
    output = log.read_text(encoding="utf-8", errors="replace").strip()
    if last.get("event") == "error" and status == 2:
        return InputError(last["message"])
    print(output, file=sys.stderr)
    if status in _CRASHES:
        advice = " Install Microsoft's latest Visual C++ Redistributable." * (status > 0)
        return InputError(f"The engine crashed in a library, with status {status}.{advice}")
    if status < 0 or not output:
        return InputError("The bake's process was killed. If memory ran out, raise the cell size.")
    return InputError(f"The engine failed; the console has details: {output.splitlines()[-1]}")
