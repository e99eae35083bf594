"""The file names of a sequence."""

import re
from pathlib import Path


def numbered_names(pattern: Path, first_frame: int, count: int) -> list[str]:
    """The last run of # takes the frame number. Without one, _#### goes before the suffix."""
    parts = re.fullmatch(r"(.*?)(#+)([^#]*)", pattern.name)
    head, hashes, tail = parts.groups() if parts else (f"{pattern.stem}_", "####", pattern.suffix)
    frames = range(first_frame, first_frame + count)
    return [f"{head}{frame:0{len(hashes)}d}{tail}" for frame in frames]
