"""A sequence of binary legacy VTK files, with the index from which ParaView takes their times."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Arrays, Floats, Ints
from kvf_engine.export.cloud import cloud_at
from kvf_engine.export.numbering import numbered_names
from kvf_engine.files.atomic import replacing_many
from kvf_engine.result.result import Result

_CELL_TYPES = {1: 1, 3: 5}  # by their corners: a vertex, and a triangle


def write_vtk_sequence(result: Result, pattern: Path, first_frame: int) -> list[Path]:
    def write(frame: int, file: BinaryIO) -> None:
        fields = cloud_at(result, frame)
        ids, positions = fields.pop("id"), fields.pop("position")
        write_grid(file, positions, np.arange(len(ids))[:, None], "POINT", {"id": ids} | fields)

    return write_series(pattern, first_frame, result.times, write, "particles")


def write_series(
    pattern: Path,
    first_frame: int,
    times: Floats,
    write: Callable[[int, BinaryIO], None],
    default_stem: str,
) -> list[Path]:
    names = numbered_names(pattern, first_frame, len(times))
    index = f"{pattern.stem.replace('#', '').strip('_.-') or default_stem}.vtk.series"
    files = [{"name": n, "time": float(t)} for n, t in zip(names, times, strict=True)]
    with replacing_many(pattern) as folder:
        for frame, name in enumerate(names):
            with (folder / name).open("wb") as file:
                write(frame, file)
        series = json.dumps({"file-series-version": "1.0", "files": files}, indent=1)
        (folder / index).write_text(series, "ascii")
    return [pattern.with_name(name) for name in (*names, index)]


def write_grid(file: BinaryIO, points: Floats, cells: Ints, domain: str, fields: Arrays) -> None:
    """The `fields` have a row for each "POINT" or for each "CELL"."""

    def section(heading: str, values: ArrayLike, dtype: str) -> None:
        file.writelines([f"{heading}\n".encode(), np.asarray(values, dtype).tobytes(), b"\n"])

    count, corners = cells.shape
    file.write(b"# vtk DataFile Version 4.2\nKVF Tracker\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    section(f"POINTS {len(points)} double", points, ">f8")
    listed = np.column_stack([np.full(count, corners), cells])
    section(f"CELLS {count} {listed.size}", listed, ">i4")
    section(f"CELL_TYPES {count}", np.full(count, _CELL_TYPES[corners]), ">i4")
    rows = len(points) if domain == "POINT" else count
    file.write(f"{domain}_DATA {rows}\nFIELD attributes {len(fields)}\n".encode())
    for name, values in fields.items():
        width = values.shape[1] if values.ndim == 2 else 1
        kind, dtype = ("int", ">i4") if values.dtype.kind in "iu" else ("float", ">f4")
        section(f"{name} {width} {rows} {kind}", values, dtype)
