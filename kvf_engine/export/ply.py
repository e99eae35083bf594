"""A sequence of binary PLY point clouds."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.export.cloud import Cloud, cloud_at
from kvf_engine.export.numbering import numbered_names
from kvf_engine.files.atomic import replacing_many
from kvf_engine.result.result import Result

_DTYPES = {"double": "<f8", "float": "<f4", "int": "<i4", "uchar": "u1"}


def write_ply_sequence(result: Result, pattern: Path, first_frame: int) -> list[Path]:
    names = numbered_names(pattern, first_frame, len(result.times))
    with replacing_many(pattern) as folder:
        for frame, name in enumerate(names):
            _write_ply(cloud_at(result, frame), folder / name)
    return [pattern.with_name(name) for name in names]


def _write_ply(cloud: Cloud, path: Path) -> None:
    properties = _properties(cloud)
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(cloud.ids)}"]
    header += [f"property {kind} {name}" for name, kind, _ in properties]
    table = np.empty(len(cloud.ids), [(name, _DTYPES[kind]) for name, kind, _ in properties])
    for name, _, column in properties:
        table[name] = column
    with path.open("wb") as file:
        file.write("\n".join([*header, "end_header\n"]).encode("ascii"))
        file.write(table.tobytes())


def _properties(cloud: Cloud) -> list[tuple[str, str, NDArray[Any]]]:
    """The name, the PLY type and the values of each column."""
    groups: list[tuple[str, str, NDArray[Any] | None]] = [
        ("x y z", "double", cloud.positions),
        ("nx ny nz", "float", cloud.normals),
        ("red green blue", "uchar", np.rint(255 * cloud.colours)),
        ("id", "int", cloud.ids),
        ("vx vy vz", "float", cloud.velocities),
        ("age", "float", cloud.ages),
        ("qw qx qy qz", "float", cloud.orientations),
        ("stretch", "float", cloud.stretch),
    ]
    return [
        (name, kind, values if values.ndim == 1 else values[:, axis])
        for names, kind, values in groups
        if values is not None
        for axis, name in enumerate(names.split())
    ]
