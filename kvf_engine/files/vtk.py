"""Meshes in VTK's formats.

VTK's readers crash on some damaged files, so they run in a child process, which serves every file.
"""

import atexit
import io
import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Arrays
from kvf_engine.files.polygons import Polygons, check_mesh_size
from kvf_engine.files.reading import FormatError, read_bytes
from kvf_engine.files.ways_in import library
from kvf_engine.runtime import ONE_BLAS_THREAD

_POINTS = re.compile(rb'(?:\nPOINTS +|NumberOfPoints=" *)(\d{1,30})')
_CELLS = re.compile(rb'(?:\n(?:POLYGONS|CELLS) +|NumberOf(?:Cells|Polys)=" *)(\d{1,30})')
_ONE_AT_A_TIME = threading.Lock()


def read_vtk(path: Path, velocity_name: str | None, displacement_name: str | None) -> Polygons:
    """Polygons as they are, and the outer faces of solid cells."""
    library("vtkmodules", "vtk")
    data = read_bytes(path)
    check_mesh_size(*(sum(map(int, counts.findall(data))) for counts in (_POINTS, _CELLS)))
    with _ONE_AT_A_TIME:
        try:
            answer = _ask(_child(), path, velocity_name, displacement_name)
        except BaseException:  # an interrupt too, whose late answer would pass for the next file's
            _stop()
            raise
    if "fault" in answer:
        raise FormatError(str(answer["fault"]))
    time = float(answer.pop("time")) if "time" in answer else None
    return Polygons(**answer, time=time)


@cache
def _child() -> subprocess.Popen[bytes]:
    atexit.register(_stop)
    path = os.pathsep.join(
        str(Path(entry).absolute()) for entry in sys.path if isinstance(entry, str)
    )
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "kvf_engine.files.vtk_child"],
        env={**os.environ, **ONE_BLAS_THREAD, "PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _ask(child: subprocess.Popen[bytes], path: Path, *names: str | None) -> Arrays:
    assert child.stdin is not None
    assert child.stdout is not None
    child.stdin.write(json.dumps([str(path.absolute()), *names]).encode() + b"\n")
    child.stdin.flush()
    size = child.stdout.read(8)
    if not size:
        raise FormatError("it is damaged: VTK's reader crashed on it, or did not finish.")
    return dict(np.load(io.BytesIO(child.stdout.read(int.from_bytes(size)))))


def _stop() -> None:
    with suppress(OSError), _child() as child:
        child.kill()
    _child.cache_clear()
    atexit.unregister(_stop)
