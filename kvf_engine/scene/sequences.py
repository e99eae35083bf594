"""Sequences of files: which files, at which times, placed where; and those of meshes."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.arrays import read_npy
from kvf_engine.files.kept import KeptFrames
from kvf_engine.files.meshes import MESH_SUFFIXES, Mesh, read_mesh
from kvf_engine.files.sequences import find_sequence
from kvf_engine.limits import MAX_FRAMES
from kvf_engine.scene.keys import Table
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.source import Source
from kvf_engine.scene.timing import even_times, steps_of
from kvf_engine.scene.values import numbers, text
from kvf_engine.surface.frames import Frame, FrameSequence


class Schedule(NamedTuple):
    order: list[int]  # each frame's number among those in the files
    times: Floats  # (frames,)
    matrices: Floats  # (frames, 4, 4), or (1, 4, 4) for all
    warnings: tuple[str, ...]

    def source(
        self, frames: Sequence[Callable[[Floats], Frame]], files: list[Path], warnings: list[str]
    ) -> Source:
        """Each of the files' `frames` reads one, and places it by a matrix."""
        matrices = np.broadcast_to(self.matrices, (len(self.order), 4, 4))
        readers = [partial(frames[i], m) for i, m in zip(self.order, matrices, strict=True)]
        sequence = FrameSequence(readers, self.matrices if len(self.matrices) > 1 else None)
        return Source(sequence, self.times, tuple(files), (*warnings, *self.warnings))


def mesh_sequence(surface: Table, time: Table, folder: Path) -> Source:
    paths = listed_files("meshes", surface["meshes"], folder, MESH_SUFFIXES)
    plan = schedule(len(paths), surface, time, folder)
    # Reading is quick beside solving, and nobody wants to hear of a bad frame an hour in.
    kept = KeptFrames()
    reads = {path: partial(kept.read, partial(read_mesh, path)) for path in paths}
    if sum(len(read().faces) for read in reads.values()) == 0:
        raise InputError(f"No frame has any faces, from {paths[0]} on: there is no surface.")
    warnings = []
    if blank := next((path for path in paths if path.stat().st_size == 0), None):
        warnings = [f"{blank.name} has no bytes, and was taken for a frame with no surface."]
    return plan.source([partial(_frame, reads[path]) for path in paths], paths, warnings)


def listed_files(key: str, value: Any, folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files of a pattern, or of a list in its own order."""
    if isinstance(value, list | tuple) and not value:
        raise InputError(f"{key} lists no files.")
    paths = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        path = resolve(text(key, entry), folder)
        paths += find_sequence(path, suffixes)
        check_frame_count(len(paths), key)
    return paths


def check_frame_count(count: int, key: str) -> None:
    if count > MAX_FRAMES:
        raise InputError(f"{key} has {count:,} frames or more, and the limit is {MAX_FRAMES:,}.")


def schedule(frames: int, surface: Table, time: Table, folder: Path) -> Schedule:
    matrices = _transforms(surface.get("transform", np.eye(4)), folder)
    order = list(range(frames))
    if frames == 1:  # a still, which a transform may move
        order *= steps_of(time, len(matrices) - 1) + 1
    if len(matrices) not in (1, len(order)):
        raise InputError(f"transform has {len(matrices)} matrices for {len(order)} frames.")
    warnings: tuple[str, ...] = ()
    if steps_of(time, len(order) - 1) != len(order) - 1:
        warnings = (f"steps is ignored: the {frames} frames make {frames - 1} steps.",)
    span, steps = {key: time[key] for key in time if key != "steps"}, len(order) - 1
    return Schedule(order, even_times(span, duration=steps, steps=steps), matrices, warnings)


def _transforms(value: Any, folder: Path) -> Floats:
    value = read_npy(resolve(value, folder)) if isinstance(value, str) else value
    what = "a 4 × 4 matrix, or one for each frame"
    matrices = numbers("transform", value, what, (4, 4), (-1, 4, 4)).reshape(-1, 4, 4)
    if len(matrices) == 0 or not np.allclose(matrices[:, 3], [0, 0, 0, 1]):
        raise InputError(
            "transform must have the translation in its last column, above 0, 0, 0, 1."
        )
    check_frame_count(len(matrices), "transform")
    return matrices


def _frame(read: Callable[[], Mesh], matrix: Floats) -> Frame:
    (vertices, faces, velocities), linear = read(), matrix[:3, :3]
    return Frame(
        vertices @ linear.T + matrix[:3, 3],
        faces[:, ::-1].copy() if np.linalg.det(linear) < 0 else faces,
        None if velocities is None else velocities @ linear.T,
    )
