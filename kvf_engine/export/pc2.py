"""The PC2 point cache: every particle, alive or not, at every frame, in single precision."""

import struct
from pathlib import Path

from kvf_engine.export.cloud import in_space
from kvf_engine.files.atomic import replacing
from kvf_engine.result.result import Result

_VERSION = 1
_FRAMES_PER_SAMPLE = 1.0


def write_pc2(result: Result, path: Path, first_frame: int) -> None:
    frames, count, _ = result.positions.shape
    header = struct.pack("<iiffi", _VERSION, count, first_frame, _FRAMES_PER_SAMPLE, frames)
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(b"POINTCACHE2\0" + header)
        for positions in result.positions:
            file.write(in_space(positions).astype("<f4").tobytes())
