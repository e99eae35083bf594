"""The coordinates in the rows of a table of text, once its layout is known."""

import re
from array import array
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.delimited import NUMBER, SPACES, is_comment, split
from kvf_engine.files.reading import FormatError

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


class RowLayout(NamedTuple):
    first_row: int  # an index among the lines
    width: int
    columns: list[int]


def read_rows(lines: list[tuple[int, str]], delimiter: str, layout: RowLayout) -> Floats:
    values = array("d")
    marks: dict[str, int] = {}  # a line with each decimal mark
    for number, line in lines:
        if is_comment(line) or (not values and _is_preamble(line)):
            continue
        try:
            coordinates = _coordinates(line, delimiter, layout)
        except FormatError as error:
            raise FormatError(f"line {number}, {line.strip()[:80]!r}, {error}") from None
        marks.update({mark: number for mark in ".," if mark in coordinates})
        values.extend(map(float, coordinates.replace(",", ".").split()))
    if len(marks) > 1:
        raise FormatError(
            f"line {marks['.']} has a point in a number and line {marks[',']} a comma. "
            "Use one decimal mark, and no thousands separator."
        )
    if lines and any(
        cell.lower().rstrip(":") in _TOTALS for cell in split(lines[-1][1], delimiter)
    ):
        raise FormatError(f"line {lines[-1][0]} is a total, not a point. Remove it.")
    return np.array(values).reshape(-1, len(layout.columns))


def _is_preamble(line: str) -> bool:
    """What may stand between a header and its rows: units, a rule, or the number of points."""
    return line.strip().isdigit() or not re.search(r"(?i)\d|nan|inf", line)


def _coordinates(line: str, delimiter: str, layout: RowLayout) -> str:
    """The line's coordinates, with spaces between them."""
    cells = split(line, delimiter)
    coordinates = [cells[column] if column < len(cells) else "" for column in layout.columns]
    bad = [cell for cell in coordinates if not NUMBER.fullmatch(cell)]
    # Between spaces an empty cell leaves no trace, and a decimal comma adds a cell.
    if len(cells) > layout.width or (delimiter == SPACES and len(cells) < layout.width):
        raise FormatError(f"has {len(cells)} columns, not {layout.width}.")
    if bad:
        found = repr(bad[0][:40]) if bad[0] else "nothing"
        raise FormatError(f"has {found} for a coordinate. Write a plain number, like -1234.5.")
    return " ".join(coordinates)
