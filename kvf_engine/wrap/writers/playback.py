"""What the files say beyond the wrap itself."""

from typing import NamedTuple


class Playback(NamedTuple):
    fps: float
    first_frame: int  # its number
    up: str  # the source's upward axis: "y" or "z"
    reference: int = 0  # the frame at rest for strains, from 0
