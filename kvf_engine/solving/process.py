"""A worker process from the outside.

It is a plain child on two pipes. loky is as fast, but the death of one worker fails the solves of
all, and its resource tracker crashes where libraries are on sys.path alone, as in Blender.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from kvf_engine.arrays import Arrays
from kvf_engine.runtime import ONE_BLAS_THREAD
from kvf_engine.solving import pipes

# Ctrl-C reaches the whole process group, but is for the parent to act on. A job that needs
# bpy goes back to the parent.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "sys.modules['bpy'] = None; from kvf_engine.solving.worker import serve; serve()"
)
_PIPE_BYTES = 2**20


class WorkerProcess:
    """On Linux it lives no longer than the thread that made it.

    Talking to a dead one raises OSError or EOFError.
    """

    def __init__(self) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no Python to start")
        self._process = subprocess.Popen(
            _command(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_BLAS_THREAD, "IGL_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._jobs = cast(IO[bytes], self._process.stdin)
        self._results = cast(IO[bytes], self._process.stdout)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # each pipeful costs this side a wait for the GIL
                for pipe in (self._jobs, self._results):
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def await_greeting(self) -> None:
        if not any(line.endswith(pipes.GREETING) for line in self._results):
            raise EOFError

    def send(self, packed_job: bytes) -> None:
        pipes.send(self._jobs, packed_job)

    def receive(self) -> Arrays | None:
        """The result of the oldest job sent, or None if that failed."""
        return pickle.loads(pipes.receive(self._results))

    def kill(self) -> None:
        """From any thread. A worker holds nothing that needs cleaning up."""
        self._process.kill()

    def close(self) -> int:
        """Ends the process, and returns its exit status."""
        self.kill()
        for pipe in (self._jobs, self._results):
            with suppress(OSError):
                pipe.close()
        return self._process.wait()


def _command() -> list[str]:
    # -P: a signal.py in the current folder, perhaps from someone else's scene, must not run.
    # -u: a worker ends by being killed, which would lose what a φ has printed.
    flags = ["-P", "-u", *["-E"] * sys.flags.ignore_environment, *["-s"] * sys.flags.no_user_site]
    folders = [*sys.path, Path(__file__).parents[2]]
    return [sys.executable, *flags, "-c", _START, *map(str, folders)]
