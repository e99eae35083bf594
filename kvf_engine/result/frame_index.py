"""Frames as users name them."""

from kvf_engine.errors import InputError


def frame_index(name: str, frame: int, count: int) -> int:
    """The frame, counted from 0. A negative one counts from the end."""
    if not -count <= frame < count:
        raise InputError(f"{name} must be from 0 to {count - 1}, or -1 for the last, not {frame}.")
    return frame % count
