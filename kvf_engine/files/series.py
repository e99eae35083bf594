"""ParaView's lists of files with their times: .pvd, which is XML, and .series, which is JSON."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.text import read_text
from kvf_engine.limits import MAX_SCENE_BYTES

LIST_SUFFIXES = (".pvd", ".series")

Entry = tuple[float, str]  # a time, and a file's name

_PARTS = "it has several files for one time. Apply Merge Blocks in ParaView, and save again."
_UNFINISHED = "is cut short or damaged. Its whole entries were read, and may not be all."


def read_list(path: Path, warn: Callable[[str], None]) -> list[Entry]:
    """In the list's own order.

    Entries are picked out one by one. A solver that is killed leaves its list open, and one that
    is restarted may go on after the list's end.
    """
    suffix = path.suffix.lower()
    with reading(path), damaged_as(f"a {suffix} file"):
        text = read_text(path, MAX_SCENE_BYTES)
        entries, is_whole = _pvd(text) if suffix == ".pvd" else _series(text)
        if not entries or not all(math.isfinite(time) for time, _ in entries):
            raise FormatError("it must list files, each with a finite time.")
        # Where every time has several files they are parts, though they do not say so.
        at_once = [len({name for _, name in each}) for _, each in groupby(entries, lambda e: e[0])]
        if min(at_once) > 1:
            raise FormatError(_PARTS)
    if not is_whole:
        warn(f"{path.name} {_UNFINISHED}")
    return entries


def _pvd(text: str) -> tuple[list[Entry], bool]:
    text = "".join(piece.split("-->", 1)[-1] for piece in text.split("<!--"))
    tags = re.findall(r"<DataSet\s([^<>]*?)/?>", text)
    found = [ElementTree.fromstring(f"<DataSet {tag}/>").attrib for tag in tags]
    entries = [_entry(each, "timestep", "file") for each in found]
    parts = {(time, each.get("part", "0")) for (time, _), each in zip(entries, found, strict=True)}
    if max(Counter(time for time, _ in parts).values(), default=0) > 1:
        raise FormatError(_PARTS)
    return entries, len(tags) == text.count("<DataSet") and text.rstrip().endswith("</VTKFile>")


def _series(text: str) -> tuple[list[Entry], bool]:
    # The innermost objects, whose strings may hold braces.
    objects = re.findall(r'\{((?:"(?:[^"\\\n]|\\.)*+"|[^"{}\[\]])*+)\}', text)
    found = [json.loads(f"{{{each.rstrip().removesuffix(',')}}}") for each in objects]
    entries = [_entry(each, "time", "name") for each in found if {"time", "name"} & set(each)]
    is_closed = "]" in text[text.rfind('"name"') :] and text.rstrip().endswith("}")
    return entries, is_closed and len(entries) == len(re.findall(r'"name"\s*:', text))


def _entry(fields: dict[str, str], time: str, name: str) -> Entry:
    if time not in fields or not isinstance(fields.get(name), str):
        raise FormatError(f"each entry must have a {name} and a {time}, unlike {fields!s:.80}.")
    return float(str(fields[time]).replace(",", ".")), fields[name]


def latest_run(times: Sequence[float], names: Sequence[object]) -> list[int]:
    """The places of the entries that stand, by rising time.

    A restarted solver goes back in time, and lists a time or a file again. All that it had
    written from that time on is then void. A list without such a sign is only out of order.
    """
    order = np.argsort(times, kind="stable")
    steps = np.diff(np.take(times, order))
    # A checkpoint may hold the time in single precision.
    usual_step = np.median(steps[steps > 0]) if steps.any() else 0
    slack = np.minimum(1e-6 * np.abs(times), 1e-3 * usual_step)
    goes_back = (np.diff(times) < 0).any()
    if not ((steps <= slack[order[1:]]).any() or (goes_back and len(set(names)) < len(names))):
        return order.tolist()
    kept: list[int] = []
    for place, time in enumerate(times):
        while kept and times[kept[-1]] >= time - slack[place]:
            kept.pop()
        kept.append(place)
    return kept
