"""The PC2 point cache: every particle, alive or not, at every frame, in single precision."""

import struct
import warnings
from itertools import chain, repeat
from pathlib import Path

from kvf_engine.errors import TrackingWarning
from kvf_engine.export.cloud import in_space
from kvf_engine.files.atomic import replacing
from kvf_engine.result.result import Result

_VERSION = 1
_FRAMES_PER_SAMPLE = 1.0
# Less would leave out shots that start at 1001; more fills the disk with a still picture.
_MOST_HELD_BYTES = 250_000_000


def write_pc2(result: Result, path: Path, first_frame: int) -> None:
    """Blender ignores the header's start, so the file starts at frame 0, and holds still."""
    frames, count, _ = result.positions.shape
    held = first_frame
    if not 0 <= 12 * max(count, 1) * held <= _MOST_HELD_BYTES:
        held = 0
        advice = (
            f"In Blender's Mesh Cache modifier, set Frame Start to {first_frame} for this file."
        )
        warnings.warn(advice, TrackingWarning, stacklevel=3)
    start, samples = first_frame - held, held + frames
    header = struct.pack("<iiffi", _VERSION, count, start, _FRAMES_PER_SAMPLE, samples)
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(b"POINTCACHE2\0" + header)
        for frame in chain(repeat(0, held), range(frames)):
            file.write(in_space(result.positions[frame]).astype("<f4").tobytes())
