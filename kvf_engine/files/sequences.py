"""The files of a sequence: numbered frames with none missing, or files named by their times."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.reading import suffix_of
from kvf_engine.files.ways_in import way_in

# The frame's number as Blender (####), Houdini ($F4) and Nuke (%04d) write it.
_NUMBER = re.compile(r"#+|\$F\d?(?![A-Za-z])|%\d*d")
_WILDCARD = re.compile(rf"(\*+|\?|{_NUMBER.pattern})")

_WHOLE = r"[0-9]{1,15}"
_DECIMAL = rf"{_WHOLE}(?:\.[0-9]+)?"
# Unlike the frame numbers of scan3D-01 and scene1e2. D is Fortran's.
_EXPONENT = (
    r"(?:[eE][-+][0-9]{1,3}|(?<=[0-9]{2})D[-+][0-9]{2}|(?<![^\W_][0-9])[eE][0-9]{1,2})(?![0-9])"
)
# A comma or a p may stand for the point.
_REAL = rf"(?:{_WHOLE}(?:[.,p][0-9]+)?|(?<![^\W_])\.[0-9]+)(?:{_EXPONENT})?"
_SIGN = r"(?:(?<![^\W_])-)?"  # after a letter, a hyphen may only part the number from the name
_BEFORE_A_TIME = re.compile(r"(?i)(?:^|[\\/]|(?<![a-z])(?:t|time)[-_= ]?)$")
_COUNTED = (r"\.[1-9]$", r"\.[1-9]0$")
_AS_PYTHON = str.maketrans(",pD", "..e")


class Series(NamedTuple):
    paths: list[Path]
    times: Floats | None = None  # (files,) rising; None if they are only numbered


def find_sequence(pattern: Path, suffixes: Collection[str]) -> Series:
    """The frames that a file's name, a folder or a name with wildcards stands for."""
    try:
        if pattern.is_file():
            return Series([pattern])
        files = _matches(pattern / "*" if pattern.is_dir() else pattern)
        frames = [path for path in files if suffix_of(path) in suffixes]
        if not frames:  # perhaps a folder for each time
            within = (_matches(path / "*") for path in files if _is_real(path.name))
            frames = [path for each in within for path in each if suffix_of(path) in suffixes]
    except OSError as error:
        raise InputError(f"Cannot read {pattern}: {error.strerror}.") from None
    if files and not frames:
        raise InputError(f"Cannot read {min(files)}: {way_in(min(files), suffixes)}")
    if not frames and not _WILDCARD.search(str(pattern)) and not pattern.is_dir():
        raise InputError(f"{pattern} does not exist.{_what_is_there(pattern.parent)}")
    if not frames:
        raise InputError(f"No file matches {pattern}.{_what_is_there(pattern.parent)}")
    return _in_order(frames) if len(frames) > 1 else Series(frames)


def folded(name: str) -> str:
    """A file's name as macOS compares it: in any case, with accents composed or not."""
    return unicodedata.normalize("NFC", name).lower()


def _matches(pattern: Path) -> list[Path]:
    """Unlike `glob`, this takes brackets as they stand, and skips hidden files."""
    if pattern.exists() or pattern == pattern.parent or not _WILDCARD.search(str(pattern)):
        return [pattern] if pattern.exists() else []
    folders = filter(Path.is_dir, _matches(pattern.parent))
    entries = [path for folder in folders for path in folder.iterdir()]
    entries = [path for path in entries if path.name[0] != "." or _is_real(path.name)]
    exact = [path for path in entries if _fits(path.name, _NUMBER.split(pattern.name))]
    pieces = [folded(piece) for piece in _NUMBER.split(pattern.name)]
    return exact or [path for path in entries if _fits(folded(path.name), pieces)]


def _fits(name: str, pieces: list[str]) -> bool:
    """Whether the name is these pieces of a pattern, with a number between each two."""
    if any("*" in piece or "?" in piece for piece in pieces):
        return fnmatchcase(name, "*".join(pieces).replace("[", "[[]"))
    return re.fullmatch("-?[0-9]++".join(map(re.escape, pieces)), name) is not None


def _what_is_there(folder: Path) -> str:
    if not folder.is_dir():
        return f" The folder {folder} does not exist."
    names = sorted(path.name for path in folder.glob("[!.]*"))
    return f" Its folder holds: {', '.join(names[:4])}{', …' * (len(names) > 4)}" if names else ""


class _Numbered(NamedTuple):
    """Paths that differ in one number."""

    before: str
    numerals: Sequence[str]
    after: str


def _in_order(files: list[Path]) -> Series:
    times = _folder_times(files)
    before, numerals, after = _Numbered("", times, "") if times else _split_at_number(files)
    values = [float(numeral.translate(_AS_PYTHON)) for numeral in numerals]
    numbered = sorted(zip(values, files, strict=True))
    for (number, one), (following, other) in pairwise(numbered):
        if number == following:
            raise InputError(f"{one} and {other} have the same frame number. Remove one.")
    paths = [path for _, path in numbered]
    if times or not _are_whole(numerals):
        return Series(paths, np.sort(values))
    if missing := _gaps([int(number) for number, _ in numbered]):
        width = min(len(numeral) for numeral in numerals)
        names = ", ".join(f"{before}{number:0{width}d}{after}" for number in missing[:3])
        raise InputError(
            f"The sequence has a gap: it lacks {names}{' and more' * (len(missing) > 3)}. "
            "To track across a gap, give a list of the files instead of a pattern."
        )
    return Series(paths)


def _folder_times(files: list[Path]) -> Sequence[str]:
    """The names of OpenFOAM's folders, like 0, 5e-05 and 10, unless they only count frames."""
    for names in zip(*(path.parent.parts for path in files), strict=False):
        if len(set(names)) == len(files) and all(map(_is_real, names)):
            return () if _are_frame_numbers(names) else names
    return ()


def _are_frame_numbers(names: Sequence[str]) -> bool:
    """Padded like 0010, or consecutive like 1001, 1002 and 1003."""
    is_padded = any(re.match("0[0-9]", name) for name in names)
    return _are_whole(names) and (is_padded or set(_steps(names)) == {1})


def _is_real(name: str) -> bool:
    return re.fullmatch(rf"[-+]?{_REAL}\.?", name) is not None


def _are_whole(numerals: Sequence[str]) -> bool:
    return all(numeral.removeprefix("-").isdigit() for numeral in numerals)


def _split_at_number(files: list[Path]) -> _Numbered:
    real = _differing(files, _SIGN + _REAL)
    if real and not _are_whole(real.numerals):
        has_exponent = any(re.search("[eED][-+]", numeral) for numeral in real.numerals)
        # No format of decimals writes both 1.9 and 1.10.
        is_counted = all(any(re.search(end, n) for n in real.numerals) for end in _COUNTED)
        if has_exponent or (_BEFORE_A_TIME.search(real.before) and not is_counted):
            return real
    # Otherwise whole numbers first, so that a hyphen or a dot stays a separator where it can.
    for numeral in (_WHOLE, _SIGN + _DECIMAL, f"-?{_DECIMAL}", f"-?{_REAL}"):
        found = _differing(files, numeral)
        if found and not _are_decimals(found.before, found.numerals):
            return found
    kinds = {re.sub("[0-9]+", "#", path.name): path.name for path in sorted(files)}
    examples = list(kinds.values()) if len(kinds) > 1 else sorted(path.name for path in files)
    raise InputError(
        f"The files in {files[0].parent}, such as {examples[0]} and {examples[-1]}, do not differ "
        "by one frame number alone. Narrow the pattern, or give a list of the files in order."
    )


def _differing(files: list[Path], numeral: str) -> _Numbered | None:
    """None unless one match of the pattern `numeral` is all that varies. It may be repeated."""
    pieces = [re.split(f"({numeral})", str(path)) for path in files]
    if len({len(piece) for piece in pieces}) > 1:
        return None
    columns = list(zip(*pieces, strict=True))
    varying = [i for i, column in enumerate(columns) if len(set(column)) > 1]
    if not varying or not all(i % 2 and columns[i] == columns[varying[-1]] for i in varying):
        return None
    i = varying[-1]
    return _Numbered("".join(pieces[0][:i]), columns[i], "".join(pieces[0][i + 1 :]))


def _are_decimals(before: str, numerals: Sequence[str]) -> bool:
    """Like t_0.05, t_0.1 and t_0.15, and unlike take_0.9, take_0.10 and take_0.11."""
    if not re.search(r"[0-9]\.$", before) or not all(map(str.isdigit, numerals)):
        return False
    if len(set(map(len, numerals))) == 1:  # no lost frames explain t_0.033, t_0.067 and t_0.100
        steps = _steps(numerals)
        shortest = min(steps)
        return any(step % shortest for step in steps)
    if not all(numeral == "0" or re.fullmatch("[0-9]*[1-9]", numeral) for numeral in numerals):
        return False
    return len(numerals) > 2 and _are_even([f"0.{each}" for each in numerals])


def _are_even(numerals: Sequence[str]) -> bool:
    """But for rounding to their last digit, or a hundredth of a step. A double step is a gap."""
    steps = _steps(numerals)
    mean = sum(steps, Decimal(0)) / len(steps)
    digit = Decimal(10) ** -max(len(each.partition(".")[2]) for each in numerals)
    drift = max(map(abs, accumulate(step - mean for step in steps)))
    return drift <= max(digit, mean / 100) and max(steps) < 2 * min(steps)


def _steps(numerals: Sequence[str]) -> list[Decimal]:
    return [b - a for a, b in pairwise(sorted(map(Decimal, numerals)))]


def _gaps(numbers: list[int]) -> list[int]:
    """The first few missing numbers. Every second or tenth frame, throughout, is no gap."""
    step = min(b - a for a, b in pairwise(numbers))
    return [number for a, b in pairwise(numbers) for number in range(a + step, b, step)[:4]]
