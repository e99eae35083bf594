"""Rows as users name them."""

from kvf_engine.errors import InputError


def row_number(name: str, row: int, count: int) -> int:
    """The row, counted from 0. A negative one counts from the end."""
    if not -count <= row < count:
        raise InputError(f"{name} must be from 0 to {count - 1}, or -1 for the last, not {row}.")
    return row % count
