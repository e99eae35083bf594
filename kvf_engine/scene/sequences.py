"""Sequences of files: which files, at which times, placed where; and those of meshes."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.arrays import read_npy
from kvf_engine.files.meshes import MESH_SUFFIXES, read_mesh
from kvf_engine.files.sequences import find_sequence
from kvf_engine.limits import MAX_FRAMES
from kvf_engine.scene.keys import Table
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.timing import frame_times, steps_of
from kvf_engine.scene.values import numbers, text
from kvf_engine.surface.frames import Frame, FrameSequence

Loaded = tuple[FrameSequence, Floats, tuple[Path, ...], tuple[str, ...]]


def mesh_sequence(surface: Table, time: Table, folder: Path) -> Loaded:
    paths = listed_files("meshes", surface["meshes"], folder, MESH_SUFFIXES)
    order, times, matrices, warnings = schedule(len(paths), surface, time, folder)
    # Reading is quick beside solving, and nobody wants to hear of a bad frame an hour in.
    triangles = sum(len(read_mesh(path)[1]) for path in dict.fromkeys(paths))
    if triangles == 0:
        raise InputError(f"No frame has any faces, from {paths[0]} on: there is no surface.")
    if blank := next((path for path in paths if path.stat().st_size == 0), None):
        warnings += (f"{blank.name} has no bytes, and was taken for a frame with no surface.",)
    readers = [partial(_read_frame, paths[i], m) for i, m in zip(order, matrices, strict=True)]
    return FrameSequence(readers), times, tuple(paths), warnings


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


def schedule(
    frames: int, surface: Table, time: Table, folder: Path
) -> tuple[list[int], Floats, Floats, tuple[str, ...]]:
    """For each frame its number in the files, its time and its (4, 4) transform; then warnings."""
    matrices = _transforms(surface.get("transform", np.eye(4)), folder)
    order = list(range(frames))
    if frames == 1:  # a still, which a transform may move
        order *= steps_of(time, len(matrices) - 1) + 1
    if len(matrices) not in (1, len(order)):
        raise InputError(f"transform has {len(matrices)} matrices for {len(order)} frames.")
    warnings: tuple[str, ...] = ()
    if steps_of(time, len(order) - 1) != len(order) - 1:
        warnings = (f"steps is ignored: the {frames} frames make {frames - 1} steps.",)
    matrices = np.broadcast_to(matrices, (len(order), 4, 4))
    return order, frame_times(time, len(order)), matrices, warnings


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


def _read_frame(path: Path, matrix: Floats) -> Frame:
    vertices, faces = read_mesh(path)
    mirrored = np.linalg.det(matrix) < 0
    return Frame(
        vertices @ matrix[:3, :3].T + matrix[:3, 3], faces[:, ::-1].copy() if mirrored else faces
    )
