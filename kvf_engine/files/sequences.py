"""The files of a numbered sequence, in the order of their numbers and with none missing."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from itertools import accumulate, pairwise
from pathlib import Path

from kvf_engine.errors import InputError
from kvf_engine.files.reading import suffix_of
from kvf_engine.files.ways_in import way_in

# The frame's number as Blender (####), Houdini ($F4) and Nuke (%04d) write it.
_NUMBER = re.compile(r"#+|\$F\d?(?![A-Za-z])|%\d*d")
_WILDCARD = re.compile(rf"(\*+|\?|{_NUMBER.pattern})")


def find_sequence(
    pattern: Path, suffixes: Collection[str], warn: Callable[[str], None]
) -> list[Path]:
    """The frames that a file's name, a folder or a name with wildcards stands for."""
    try:
        if pattern.is_file():
            return [pattern]
        files = _matches(pattern / "*" if pattern.is_dir() else pattern)
    except OSError as error:
        raise InputError(f"Cannot read {pattern}: {error.strerror}.") from None
    frames = [path for path in files if suffix_of(path) in suffixes]
    if files and not frames:
        raise InputError(f"Cannot read {min(files)}: {way_in(min(files), suffixes)}")
    if not frames and not _WILDCARD.search(str(pattern)) and not pattern.is_dir():
        raise InputError(f"{pattern} does not exist.{_what_is_there(pattern.parent)}")
    if not frames:
        raise InputError(f"No file matches {pattern}.{_what_is_there(pattern.parent)}")
    return _in_order(frames, warn) if len(frames) > 1 else frames


def folded(name: str) -> str:
    """A file's name as macOS compares it: in any case, with accents composed or not."""
    return unicodedata.normalize("NFC", name).lower()


def _matches(pattern: Path) -> list[Path]:
    """Unlike `glob`, this takes brackets as they stand, and skips hidden files."""
    if pattern.exists() or pattern == pattern.parent or not _WILDCARD.search(str(pattern)):
        return [pattern] if pattern.exists() else []
    folders = filter(Path.is_dir, _matches(pattern.parent))
    entries = [path for folder in folders for path in folder.iterdir() if path.name[0] != "."]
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


def _in_order(files: list[Path], warn: Callable[[str], None]) -> list[Path]:
    before, numerals, after = _split_at_number(files)
    numbered = sorted(zip(map(float, numerals), files, strict=True))
    for (number, one), (following, other) in pairwise(numbered):
        if number == following:
            raise InputError(f"{one} and {other.name} have the same frame number. Remove one.")
    if all("." not in numeral for numeral in numerals):
        numbers = [int(number) for number, _ in numbered]
        if missing := _gaps(numbers):
            width = min(len(numeral) for numeral in numerals)
            names = ", ".join(f"{before}{number:0{width}d}{after}" for number in missing[:3])
            raise InputError(
                f"The sequence has a gap: it lacks {names}{' and more' * (len(missing) > 3)}. "
                "To track across a gap, give a list of the files instead of a pattern."
            )
    elif not _are_even(numerals):
        steps = _steps(numerals)
        warn(
            f"The numbers in the names from {numbered[0][1].name} to {numbered[-1][1].name} are "
            f"unevenly spaced, by {min(steps):f} to {max(steps):f}, but the frames were taken as "
            "evenly spaced in time. If none is missing and that is right, give a list of the files."
        )
    return [path for _, path in numbered]


def _split_at_number(files: list[Path]) -> tuple[str, list[str], str]:
    """The text before the one number in which the paths differ, its values, and the text after."""
    # Whole numbers first, so that a hyphen or a dot stays a separator where it can be one.
    for numeral in (r"([0-9]{1,15})", r"(-?[0-9]{1,15}(?:\.[0-9]+)?)"):
        pieces = [re.split(numeral, str(path)) for path in files]
        if len({len(piece) for piece in pieces}) > 1:
            continue
        columns = list(zip(*pieces, strict=True))
        varying = [i for i, column in enumerate(columns) if len(set(column)) > 1]
        if varying and all(i % 2 and columns[i] == columns[varying[-1]] for i in varying):
            i = varying[-1]
            before = "".join(pieces[0][:i])
            if not _are_decimals(before, columns[i]):
                return before, list(columns[i]), "".join(pieces[0][i + 1 :])
    kinds = {re.sub("[0-9]+", "#", path.name): path.name for path in sorted(files)}
    examples = list(kinds.values()) if len(kinds) > 1 else sorted(path.name for path in files)
    raise InputError(
        f"The files in {files[0].parent}, such as {examples[0]} and {examples[-1]}, do not differ "
        "by one frame number alone. Narrow the pattern, or give a list of the files in order."
    )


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
