"""Finding the coordinates in a table of text. Where that would take a guess, it is refused."""

import re
from collections import Counter

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.calibration import metres
from kvf_engine.files.delimited import (
    NUMBER,
    SPACES,
    count_numbers,
    find_delimiter,
    is_comment,
    numbered_lines,
    split,
)
from kvf_engine.files.point_rows import RowLayout, read_rows
from kvf_engine.files.reading import FormatError

# x, X (mm), pos_x, P.x, x_coord; ParaView's Points:0 and Houdini's P[0].
_WORD = r"(?:pt?|pos(?:ition)?|points?|co(?:ord(?:inate)?s?)?|loc(?:ation)?|cent(?:er|re|roid))"
_AXIS = re.compile(
    rf"{_WORD}?[\W_]*([xyz])\]?(?:[\W_]*(?:{_WORD}|[mcuµμn]?m))?|{_WORD}[\W_]*([012])\]?"
)
# What a column may be called, but not a word of a title.
_COLUMN = re.compile(
    r"(lat(itude)?|lon(g|gitude)?|lng|(east|north)(ing)?|height|alt(itude)?|elev(ation)?|depth"
    r"|row|col|slice|right|up|forward|width|length|radius|theta|phi)s?|[b-z]|[xyz].|\D.*[\d_].*"
)
_UNIT = re.compile(r"\([^()]*\)|\[[^\dxyzXYZ\[\]]*\]")
_SPACED_NAME = re.compile(r"\S+(?: +[(\[]\w+[)\]])?")
_MARKS = ";\t|,"
# 1,234.5, (1.5) and 1.5- are no labels, though they are not read.
_FORMATTED = re.compile(
    r"[-+]?\d{1,3}(?:[,. '’]\d{3}(?!\d))+(?:[.,]\d+)?|\(\d+[.,]\d+\)|\d+[.,]\d+-|－?[０-９．]+"
)
_NAME_THEM = "Add a first line that names the columns, with x, y and z among them."
_SAMPLE_LINES = 200  # fewer may all be a preamble; the search for a header is quadratic in them


def parse_points(
    text: str, dimension: int | None, coordinates_first: bool
) -> tuple[Floats, list[str]]:
    """(n, 2 or 3) points, and the header's names for their columns if those are not axes' names.

    In a point cloud's format, any extra columns follow the coordinates.
    """
    lines = list(numbered_lines(text))
    head = [line for _, line in lines[:_SAMPLE_LINES]]
    delimiter = find_delimiter([line for line in head if not is_comment(line)])
    named = _named_layout(head, delimiter)
    layout = named or _bare_layout(head, delimiter, dimension, coordinates_first)
    points = read_rows(lines[layout.first_row :], delimiter, layout)
    return points, [] if named else _foreign_names(head, delimiter, layout)


def _foreign_names(lines: list[str], delimiter: str, layout: RowLayout) -> list[str]:
    """What a header calls the columns that were chosen by their places, if there is one."""
    for line in lines[: layout.first_row]:
        marks = [mark for mark in _MARKS if mark in _UNIT.sub("", line).rstrip(_MARKS + SPACES)]
        for mark in (*marks, SPACES):  # a header may be parted otherwise than its rows
            cells = _names(line, mark)
            shift = layout.width - len(cells)  # R gives its row numbers no name
            if shift in (0, min(layout.columns[0], 1)):
                names = [cells[column - shift] for column in layout.columns]
                if not count_numbers(names) and _is_header(line, names, mark, delimiter):
                    return names
    return []


def _is_header(line: str, names: list[str], mark: str, delimiter: str) -> bool:
    """Whether a line, which `mark` parts into as many cells as a row has, is more than a title."""
    words = [name.lower().split() for name in names]
    if sum(any(_COLUMN.fullmatch(word[:40]) for word in name) for name in words) >= 2:
        return True
    if mark == SPACES:
        return all(f'"{name}"' in line for name in names)
    if mark == delimiter and not is_comment(line):
        return True
    # Unlike the parts of a sentence, names are alike: one word each, of which not only the first
    # has a capital, or with a word in common.
    are_words = all(len(name) == 1 and not name[0][0].isdigit() for name in words)
    are_words &= not (names[0].istitle() and all(name.islower() for name in names[1:]))
    return are_words or bool(set(words[0]).intersection(*words))


def _is_row(line: str, delimiter: str) -> bool:
    return not is_comment(line) and sum(map(_is_numeric, split(line, delimiter))) >= 2


def _is_numeric(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _FORMATTED.fullmatch(cell))


def _axis(name: str) -> str | None:
    match = _AXIS.fullmatch(name.lower().strip("'").strip()[:40])
    return match and (match[1] or "xyz"[int(match[2])])


def _named_layout(lines: list[str], delimiter: str) -> RowLayout | None:
    """From the last line with x and y among its names that has rows after it."""
    for index, line in reversed(list(enumerate(lines))):
        names = _names(line, delimiter)
        axes = [_axis(name) for name in names]
        rows = [split(row, delimiter) for row in lines[index + 1 :] if _is_row(row, delimiter)]
        above = [split(row, delimiter) for row in lines[:index] if _is_row(row, delimiter)]
        repeated = any(count_numbers(row) == count_numbers(rows[0]) for row in above) if rows else 0
        if "x" not in axes or "y" not in axes or not rows or repeated:
            continue
        if any(axes.count(axis) > 1 for axis in "xyz"):
            raise FormatError(f"its header {line.strip()[:80]!r} names a coordinate twice.")
        # R gives its row numbers no name.
        shift = int(len(rows[0]) == len(names) + 1 and _counts_up([row[0] for row in rows]))
        if is_comment(line) and len(rows[0]) != len(names) + shift:
            continue  # prose, not a header
        _check_units(line, delimiter)
        columns = [axes.index(axis) + shift for axis in "xyz" if axis in axes]
        return RowLayout(index + 1, len(names) + shift, columns)
    return None


def _check_units(header: str, delimiter: str) -> None:
    cells = _SPACED_NAME.findall(header) if delimiter == SPACES else split(header, delimiter)
    names = [cell for cell in cells if _axis(_UNIT.sub("", cell).lstrip("#/% "))]
    words = [word for name in names for word in re.findall(r"[^\W_]+", name)[-1:]]
    units = {word: metres(word) for word in words if metres(word) > 0}
    if len(set(units.values())) > 1:
        raise FormatError(
            f"its coordinates are in {' and '.join(units)}. Convert them all to the scene's unit."
        )


def _names(line: str, delimiter: str) -> list[str]:
    line = _UNIT.sub("", line)
    if re.match(r"\s*(//|[#%](?![,;\t]))", line):  # but "#" alone may head a column
        line = line.lstrip(" #/%")
    names = split(line, delimiter)
    is_list = delimiter == SPACES and all(name.endswith((",", ";")) for name in names[:-1])
    return re.split(r"[\s,;]+", line.strip()) if is_list or len(names) < 2 else names


def _bare_layout(
    lines: list[str], delimiter: str, dimension: int | None, coordinates_first: bool
) -> RowLayout:
    rows = {i: split(line, delimiter) for i, line in enumerate(lines) if _is_row(line, delimiter)}
    if not rows:
        raise FormatError("it has no rows of 2 or 3 numbers.")
    kinds = {i: tuple(map(_is_numeric, row)) for i, row in rows.items()}
    votes = Counter(kinds.values())
    usual = max(votes, key=lambda kind: (votes[kind], sum(kind)))
    # A title may hold numbers too, but it has words and another width. Anything else is a row.
    first = next(i for i, kind in kinds.items() if all(kind) or len(kind) == len(usual))
    if _has_numbered_header(rows[first], [row for i, row in rows.items() if i > first]):
        first += 1
    table = [row for i, row in rows.items() if i >= first and kinds[i] == usual]
    columns = [column for column, numeric in enumerate(usual) if numeric]
    if len(columns) > (dimension or 3):
        columns = _without_index(columns, table)
    if len(columns) > 3 and not coordinates_first:
        header = split(lines[first - 1], delimiter) if first else []
        if len(header) == len(usual):
            raise FormatError(
                f"its header, {lines[first - 1].strip()[:80]!r}, has no columns named x, y and z. "
                "Rename those that hold the coordinates."
            )
        raise FormatError(f"it has {len(columns)} columns of numbers. {_NAME_THEM}")
    undecided = dimension is None and len(columns) == 3 and len(table) > 3
    if undecided and _counts_up([row[columns[0]] for row in table]):
        raise FormatError(f"its first column may be x, or the numbers of 2D points. {_NAME_THEM}")
    return RowLayout(first, len(usual), columns[:3])


def _has_numbered_header(first: list[str], rest: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, after an empty cell if it writes its index."""
    names = first[1:] if first[0] == "" else first
    if names != [str(i) for i in range(len(names))] or not rest:
        return False
    if first[0] == "":
        return True
    if not any(cell.lstrip("-").isdigit() for row in rest for cell in row):
        raise FormatError(f"its first line may be a point or a header. {_NAME_THEM}")
    return False


def _without_index(columns: list[int], table: list[list[str]]) -> list[int]:
    leading = [row[columns[0]] for row in table]
    if len(table) > 1 and _counts_up(leading):
        return columns[1:]
    whole = [all(row[c].lstrip("-+").isdigit() for row in table) for c in columns[:4]]
    if whole[0] and not any(whole[1:]):
        raise FormatError(f"its first column may be x or an index. {_NAME_THEM}")
    return columns


def _counts_up(cells: list[str]) -> bool:
    if not all(
        re.fullmatch(r"[0-9]{1,18}([.,]0*(e\+00)?)?|\d\.\d+e\+\d\d", cell) for cell in cells
    ):
        return False
    values = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    return bool(values[0] in (0, 1) or cells[0].isdigit()) and bool((np.diff(values) == 1).all())
