"""The wrap's own file, an .npz.

`vertices` and `faces` hold all segments side by side, each shrunk to a point on the frames that
it does not show, so that a program which knows nothing of segments plays the shot rightly. That
array grows with the square of a splash's length. So each segment also has arrays of its own, which
are the ones that are read, and a long splash has only those.
"""

import os
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.files.atomic import replacing
from kvf_engine.result.archive_reader import ArchiveReader
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.skinning import INFLUENCES, Rig

FORMAT_VERSION = 2

_MOST_SIDE_BY_SIDE = 5_000_000  # positions: more would take longer to write than a frame to fit


def write_wrap(wrap: Wrap, path: Path) -> None:
    segments = wrap.segments
    offsets = np.cumsum([0, *(each.vertices.shape[1] for each in segments)]).tolist()
    arrays: Arrays = {
        "format_version": np.array(FORMAT_VERSION),
        "times": wrap.times,
        "segments": np.array([(each.first, each.frames[-1], each.key) for each in segments]),
        "distances": wrap.misfits[:, :3],
        "flipped": wrap.misfits[:, 3],
    }
    for number, each in enumerate(segments):
        suffix = f"_{number}" * (len(segments) > 1)
        arrays |= {name + suffix: values for name, values in _arrays_of(each).items()}
    is_joined = len(segments) == 1 or len(wrap.times) * offsets[-1] <= _MOST_SIDE_BY_SIDE
    if is_joined:
        arrays.pop("vertices", None)
        arrays["faces"] = np.vstack(
            [each.faces + at for each, at in zip(segments, offsets, strict=False)]
        )
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(wrap.times), offsets[-1], 3)}
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values)
        if is_joined:
            with archive.open("vertices.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)  # type: ignore[no-untyped-call, unused-ignore]
                for vertices in _side_by_side(wrap):
                    member.write(vertices.astype("<f8").tobytes())


def _arrays_of(segment: Segment) -> Arrays:
    layout = segment.layout
    arrays = {
        "vertices": segment.vertices,
        "faces": segment.faces,
        "uvs": None if layout.uvs is None else layout.uvs[layout.triangles],
        "colours": layout.colours,
        "coordinates": layout.coordinates,
    }
    if segment.rig:
        arrays |= {f"rig_{name}": values for name, values in segment.rig._asdict().items()}
    return {name: values for name, values in arrays.items() if values is not None}


def _side_by_side(wrap: Wrap) -> Iterator[Floats]:
    for frame in range(len(wrap.times)):
        for segment in wrap.segments:
            shape = segment.at(segment.key)
            shown = frame in segment.frames
            yield segment.at(frame) if shown else np.broadcast_to(shape[0], shape.shape)


def read_wrap(path: str | os.PathLike[str]) -> Wrap:
    with ArchiveReader(path, "wrap") as archive:
        archive.check_version(FORMAT_VERSION)
        times = archive.array("times", "f", (None,))
        distances = archive.array("distances", "f", (len(times), 3))
        flipped = archive.array("flipped", "f", (len(times),))
        table, segments, free = archive.array("segments", "iu", (None, 3)), [], 0
        for number, row in enumerate(table):
            first, last, key = row.tolist()
            if not free <= first <= key <= last < len(times):
                raise archive.refuse("its segments must follow each other within its times")
            free, suffix = last + 1, f"_{number}" * (len(table) > 1)
            frames = last + 1 - first if suffix else len(times)
            vertices = archive.array(f"vertices{suffix}", "f", (frames, None, 3))
            faces = archive.array(f"faces{suffix}", "iu", (None, 3))
            if not (len(faces) and 0 <= faces.min() <= faces.max() < vertices.shape[1]):
                raise archive.refuse("its faces must use the vertices that it has")
            if not np.isfinite(vertices).all():
                raise archive.refuse("its vertices must be finite")
            shown = vertices if suffix else vertices[first : last + 1]
            segments.append(
                _dressed(Segment(first, key, shown, Layout.of_triangles(faces)), archive, suffix)
            )
    return Wrap(times, tuple(segments), np.column_stack([distances, flipped]))


def _dressed(segment: Segment, archive: ArchiveReader, suffix: str) -> Segment:
    """With what format 2 may add to a bare mesh."""

    def read(name: str, *shape: int | None, kind: str = "f") -> Any:
        values = archive.array(name + suffix, kind, shape)
        if not np.isfinite(values).all():
            raise archive.refuse(f"its {name} must be finite")
        return values

    frames, count, _ = segment.vertices.shape
    shapes = {"uvs": (len(segment.faces), 3, 2), "colours": (count, 4), "coordinates": (count, 3)}
    found = {
        name: read(name, *shape).reshape(-1, shape[-1])
        for name, shape in shapes.items()
        if name + suffix in archive
    }
    rig = None
    if f"rig_rest{suffix}" in archive:
        rig = Rig(
            read("rig_rest", count, 3),
            read("rig_bones", count, INFLUENCES, kind="iu"),
            read("rig_weights", count, INFLUENCES),
            read("rig_matrices", frames, None, 3, 4),
        )
        if not 0 <= rig.bones.min() <= rig.bones.max() < rig.matrices.shape[1]:
            raise archive.refuse("its weights must use the bones that it has")
    return replace(segment, layout=segment.layout._replace(**found), rig=rig)
