"""The wrap's own file, an .npz.

`vertices` and `faces` hold all segments side by side, each shrunk to a point on the frames that
it does not show, so that a program which knows nothing of segments plays the shot rightly. That
array grows with the square of their number, so each also has arrays of its own, which are read.
"""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.files.atomic import replacing
from kvf_engine.result.archive_reader import ArchiveReader
from kvf_engine.wrap.animation import Layout, Segment, Wrap

FORMAT_VERSION = 1


def write_wrap(wrap: Wrap, path: Path) -> None:
    segments = wrap.segments
    offsets = np.cumsum([0, *(each.vertices.shape[1] for each in segments)]).tolist()
    arrays: Arrays = {
        "format_version": np.array(FORMAT_VERSION),
        "times": wrap.times,
        "faces": np.vstack([each.faces + at for each, at in zip(segments, offsets, strict=False)]),
        "segments": np.array([(each.first, each.frames[-1], each.key) for each in segments]),
        "distances": wrap.misfits[:, :3],
        "flipped": wrap.misfits[:, 3],
    }
    if len(segments) > 1:
        for number, each in enumerate(segments):
            arrays |= {f"vertices_{number}": each.vertices, f"faces_{number}": each.faces}
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(wrap.times), offsets[-1], 3)}
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values)
        with archive.open("vertices.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)  # type: ignore[no-untyped-call, unused-ignore]
            for vertices in _side_by_side(wrap):
                member.write(vertices.astype("<f8").tobytes())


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
            segments.append(Segment(first, key, shown, Layout.of_triangles(faces)))
    return Wrap(times, tuple(segments), np.column_stack([distances, flipped]))
