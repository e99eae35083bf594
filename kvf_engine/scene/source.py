"""What a scene's [surface] and [time] come to."""

from pathlib import Path
from typing import NamedTuple

from kvf_engine.arrays import Floats
from kvf_engine.surface.frames import FrameSequence
from kvf_engine.surface.level_set import LevelSet


class Source(NamedTuple):
    surface: LevelSet | FrameSequence
    times: Floats
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
