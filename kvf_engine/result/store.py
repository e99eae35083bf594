"""The result file: an uncompressed .npz with a format version and no pickle."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from kvf_engine.files.atomic import replacing
from kvf_engine.limits import MAX_FRAMES, MAX_PARTICLES
from kvf_engine.result.archive_reader import ArchiveReader
from kvf_engine.result.archive_writer import FIRST_DATA_OFFSET, ArchiveWriter
from kvf_engine.result.columns import FileColumn, RunRecord, particle_arrays
from kvf_engine.result.frame import ParticleFrame

FORMAT_VERSION = 2

_FINITE_CHECK_BYTES = 1 << 28


def write_frames(frames: Iterable[ParticleFrame], path: str | os.PathLike[str]) -> None:
    """Write frames to a result file as they come, holding one at a time.

    The positions, which are most of the file, go straight to their place in it. The smaller
    arrays wait in scratch files. An unwritable `path` is reported before any frame is asked for.
    """
    with replacing(path) as temporary, temporary.open("w+b") as file, ExitStack() as scratch:
        record = RunRecord()
        columns: dict[str, FileColumn] = {}
        for frame in frames:
            record.note(frame)
            for name, values in particle_arrays(frame).items():
                if not columns:
                    columns[name] = FileColumn(file, FIRST_DATA_OFFSET, values)
                elif name not in columns:
                    spool = scratch.enter_context(tempfile.TemporaryFile(dir=temporary.parent))
                    columns[name] = FileColumn(spool, 0, values)
                columns[name].append(values)
        _finish(ArchiveWriter(file), columns, record)


def _finish(archive: ArchiveWriter, columns: dict[str, FileColumn], record: RunRecord) -> None:
    for name, column in columns.items():
        column.even_out()
        with archive.adding(name, column.dtype, column.shape) as file:
            if name != "positions":
                file.writelines(column.chunks())
    for name, values in record.arrays().items():
        archive.add(name, values)
    archive.add("warnings", np.array(record.warnings, dtype=str))
    if record.guide:
        archive.add("guide", record.guide)
    archive.add("format_version", FORMAT_VERSION)
    archive.close()


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a `Result`, checked against each other."""
    with ArchiveReader(path, "result") as archive:
        archive.check_version(FORMAT_VERSION)
        positions = _read_positions(archive)
        frames, count, dimension = positions.shape

        def optional(name: str, shape: tuple[int, ...], default: Any) -> Any:
            return archive.array(name, "f", shape) if name in archive else default

        origins = optional("origins", (count, dimension), positions[0])
        if not np.isfinite(origins).all():
            raise archive.refuse("some origins are not finite")
        warnings = archive.array("warnings", "U", (None,)) if "warnings" in archive else ()
        return {
            "times": _read_times(archive, frames),
            "positions": positions,
            "alive": archive.array("alive", "b", (frames, count)),
            "origins": origins,
            "energy": optional("energy", (frames,), np.full(frames, np.nan)),
            "surface_distance": optional("surface_distance", (frames,), np.full(frames, np.nan)),
            "orientations": optional("orientations", (frames, count, 4), None),
            "stretch": optional("stretch", (frames, count), None),
            "warnings": tuple(map(str, warnings)),
            "guide": str(archive.array("guide", "U", ())) if "guide" in archive else "",
            "confidence": optional("confidence", (frames,), np.ones(frames)),
            "shares": optional("shares", (frames, 3), np.full((frames, 3), np.nan)),
        }


def _read_positions(archive: ArchiveReader) -> Any:
    positions = archive.array("positions", "f", (None, None, None))
    frames, count, dimension = positions.shape
    if not (1 <= frames <= MAX_FRAMES + 1 and count <= MAX_PARTICLES and dimension in (2, 3)):
        raise archive.refuse(
            f"positions has shape {positions.shape}, not (up to {MAX_FRAMES:,} times, "
            f"up to {MAX_PARTICLES:,} particles, 2 or 3)"
        )
    # Opening a huge file must not read it all, so there the two ends stand for the rest.
    checked = range(frames) if positions.nbytes <= _FINITE_CHECK_BYTES else (0, frames - 1)
    if not all(np.isfinite(positions[frame]).all() for frame in checked):
        raise archive.refuse("some positions are not finite")
    return positions.astype(float, copy=False)


def _read_times(archive: ArchiveReader, frames: int) -> Any:
    times = archive.array("times", "fiu", (frames,)).astype(float)
    if not np.isfinite(times).all() or not (
        (np.diff(times) > 0).all() | (np.diff(times) < 0).all()
    ):
        raise archive.refuse("times must be finite and all rise or all fall")
    return times
