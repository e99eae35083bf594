"""Splitting text into cells, as spreadsheets, scanners and scripts write it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from kvf_engine.files.reading import FormatError

# With a decimal point or a decimal comma. NaN counts, so that its row is refused and not skipped.
NUMBER = re.compile(r"[-+]?(?:(?:\d++[.,]?\d*+|[.,]\d++)(?:e[-+]?\d++)?|nan|inf)", re.I | re.A)
# A spreadsheet's error values begin with # too, and so do labels such as #12.
_COMMENT = re.compile(r"\s*(//|%|#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|[#\w]*[,;\t]))")

SPACES = " "
_LOOK_ALIKES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    text = text if text.isascii() else text.translate(_LOOK_ALIKES)
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip(' \t,;|"'):
            yield number, line


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without the empty ones at its end."""
    if delimiter == SPACES:
        line = " ".join(line.partition(" #")[0].split())
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise FormatError("it has a line that is far too long.") from None
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that makes most of these lines rows of numbers."""
    votes = Counter(_delimiter_of(line) for line in lines)
    del votes[None]
    return next((delimiter for delimiter, _ in votes.most_common(1) if delimiter), ",")


def count_numbers(cells: list[str]) -> int:
    return sum(NUMBER.fullmatch(cell) is not None for cell in cells)


def _delimiter_of(line: str) -> str | None:
    # A comma comes late, since it may be a decimal one: "1,5;2,5" and "1,5 2,5" are pairs.
    for delimiter in (";", "\t", "|"):
        if count_numbers(split(line, delimiter)) >= 2:
            return delimiter
    words = split(line, SPACES)
    only_decimal_commas = all(NUMBER.fullmatch(word) for word in words if "," in word)
    if only_decimal_commas and count_numbers(words) >= 2 and not re.search(r",\s|\s,", line):
        return SPACES
    return "," if count_numbers(split(line, ",")) >= 2 else None
