"""Chooses the writer for a file name, and checks what all writers share."""

import math
import os
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.export.cloud import default_radius
from kvf_engine.export.pc2 import write_pc2
from kvf_engine.export.ply import write_ply_sequence
from kvf_engine.export.usd import write_usd
from kvf_engine.export.vtk import write_vtk_sequence
from kvf_engine.options import check_choice, check_length
from kvf_engine.result.result import Result

FORMATS = ("usda", "ply", "vtk", "pc2", "npz")

_LAST_FRAME = 2**24  # PC2 stores the first frame in single precision


def export_result(
    result: Result,
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    radius: float | None = None,
    first_frame: int = 1,
    fps: float = 24.0,
) -> list[Path]:
    """Write `result`, and return the files.

    The format is that of the suffix. Given as an argument, it adds the suffix where that is
    missing. `radius` is that of USD's points, and by default suits their spacing.
    """
    path = Path(path)
    if format is not None:
        format = check_choice("format", format, FORMATS)
        if _format_of(path) != format:
            path = Path(f"{path}.{format}")
    check_fps(fps)
    if not isinstance(first_frame, Integral) or abs(int(first_frame)) > _LAST_FRAME:
        raise InputError(
            f"The first frame must be a whole number within ±{_LAST_FRAME:,}, not {first_frame!r}."
        )
    if radius is not None:
        check_length("radius", radius)
    # Animation programs want velocities and ages in seconds of playback.
    played = replace(result, times=np.arange(len(result.times)) / fps)
    match _format_of(path):
        case "ply":
            return write_ply_sequence(played, path, first_frame)
        case "vtk":
            return write_vtk_sequence(result, path, first_frame)
        case "usda":
            write_usd(played, path, radius or default_radius(result), first_frame, fps)
        case "pc2":
            write_pc2(result, path, first_frame)
        case "npz":
            result.save(path)
        case _:
            suffixes = ", ".join(f".{name}" for name in FORMATS)
            raise InputError(f"Cannot export to {path}: the name must end in one of {suffixes}.")
    return [path]


def check_fps(fps: Any) -> None:
    if not isinstance(fps, Real) or not 0 < float(fps) < math.inf:
        raise InputError(f"fps must be a positive number, not {fps!r}.")


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    return "usda" if suffix == "usd" else suffix  # A .usd file may hold text.
