"""A VTK file for each frame, with the strains of its triangles."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from kvf_engine.export.vtk import write_grid, write_series
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.strain import NAMES, face_strains
from kvf_engine.wrap.writers.playback import Playback


def write_vtk(wrap: Wrap, pattern: Path, playback: Playback) -> None:
    def write(frame: int, file: BinaryIO) -> None:
        if segment := wrap.segment_on(frame):
            vertices, faces = segment.at(frame), segment.faces
            strains = face_strains(segment, frame, playback.reference)
        else:
            vertices, faces, strains = np.empty((0, 3)), np.empty((0, 3), int), np.empty((0, 3))
        write_grid(file, vertices, faces, "CELL", dict(zip(NAMES, strains.T, strict=True)))

    write_series(pattern, playback.first_frame, wrap.times, write, "wrap")
