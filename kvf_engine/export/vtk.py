"""A sequence of binary legacy VTK files, with the index from which ParaView takes their times."""

import json
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.arrays import Arrays
from kvf_engine.export.cloud import cloud_at
from kvf_engine.export.numbering import numbered_names
from kvf_engine.files.atomic import replacing_many
from kvf_engine.result.result import Result

_VERTEX_CELL = 1


def write_vtk_sequence(result: Result, pattern: Path, first_frame: int) -> list[Path]:
    names = numbered_names(pattern, first_frame, len(result.times))
    index = f"{pattern.stem.replace('#', '').strip('_.-') or 'particles'}.vtk.series"
    files = [{"name": n, "time": float(t)} for n, t in zip(names, result.times, strict=True)]
    with replacing_many(pattern) as folder:
        for frame, name in enumerate(names):
            with (folder / name).open("wb") as file:
                _write_vtk(cloud_at(result, frame), file)
        series = json.dumps({"file-series-version": "1.0", "files": files}, indent=1)
        (folder / index).write_text(series, "ascii")
    return [pattern.with_name(name) for name in (*names, index)]


def _write_vtk(fields: Arrays, file: BinaryIO) -> None:
    def section(heading: str, values: ArrayLike, dtype: str) -> None:
        file.writelines([f"{heading}\n".encode(), np.asarray(values, dtype).tobytes(), b"\n"])

    ids, positions = fields.pop("id"), fields.pop("position")
    count = len(ids)
    file.write(b"# vtk DataFile Version 4.2\nKVF Tracker\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    section(f"POINTS {count} double", positions, ">f8")
    cells = np.column_stack([np.ones(count, int), np.arange(count)])
    section(f"CELLS {count} {2 * count}", cells, ">i4")
    section(f"CELL_TYPES {count}", np.full(count, _VERTEX_CELL), ">i4")
    file.write(f"POINT_DATA {count}\nFIELD attributes {1 + len(fields)}\n".encode())
    section(f"id 1 {count} int", ids, ">i4")
    for name, values in fields.items():
        width = values.shape[1] if values.ndim == 2 else 1
        section(f"{name} {width} {count} float", values, ">f4")
