"""A sequence of binary PLY point clouds."""

from pathlib import Path

import numpy as np

from kvf_engine.arrays import Arrays
from kvf_engine.export.cloud import cloud_at
from kvf_engine.export.numbering import numbered_names
from kvf_engine.files.atomic import replacing_many
from kvf_engine.result.result import Result

_DTYPES = {"double": "<f8", "float": "<f4", "int": "<i4", "uchar": "u1"}
_PROPERTIES = {
    "position": ("double", "x", "y", "z"),
    "normal": ("float", "nx", "ny", "nz"),
    "colour": ("uchar", "red", "green", "blue"),
    "id": ("int", "id"),
    "velocity": ("float", "vx", "vy", "vz"),
    "age": ("float", "age"),
    "orientation": ("float", "qw", "qx", "qy", "qz"),
    "stretch": ("float", "stretch"),
}


def write_ply_sequence(result: Result, pattern: Path, first_frame: int) -> list[Path]:
    names = numbered_names(pattern, first_frame, len(result.times))
    with replacing_many(pattern) as folder:
        for frame, name in enumerate(names):
            _write_ply(cloud_at(result, frame), folder / name)
    return [pattern.with_name(name) for name in names]


def _write_ply(cloud: Arrays, path: Path) -> None:
    cloud = {**cloud, "colour": np.rint(255 * cloud["colour"])}
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(cloud['id'])}"]
    columns = []
    for attribute, (kind, *names) in _PROPERTIES.items():
        if attribute in cloud:
            header += [f"property {kind} {name}" for name in names]
            columns += list(cloud[attribute].reshape(-1, len(names)).T.astype(_DTYPES[kind]))
    with path.open("wb") as file:
        file.write("\n".join([*header, "end_header\n"]).encode("ascii"))
        file.write(np.rec.fromarrays(columns).tobytes())
