"""The [dye] table: the objects that colour the surface, and its own colours."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_PARTICLES
from kvf_engine.options import check_count
from kvf_engine.result.frame_index import frame_index
from kvf_engine.scene.keys import DYE_OBJECT_KEYS, Table, check_table
from kvf_engine.scene.sequences import load_meshes
from kvf_engine.scene.source import Source
from kvf_engine.scene.values import number, numbers, text, whole
from kvf_engine.surface.dyes import Dye, Dyes
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.frames import Frame, FrameSequence

Readers = Sequence[Callable[[], Frame]]


def load_dyes(
    table: Table, source: Source, parameters: Table, folder: Path
) -> tuple[Dyes, list[Path]]:
    """With the files that they read."""
    check_count("count in [dye]", count := whole(table.get("count", Dyes.count)), MAX_PARTICLES)
    entries = table.get("objects", [])
    if not isinstance(entries, list) or not all(isinstance(each, Mapping) for each in entries):
        raise InputError("Give each of the dye's objects a line [[dye.objects]], with keys below.")
    files: list[Path] = []

    def meshes(keys: Table) -> Readers:
        found = load_meshes(keys, {}, folder)
        files.extend(found.files)
        assert isinstance(found.surface, FrameSequence)
        readers, frames = list(found.surface.readers), len(source.times)
        if len(readers) not in (1, frames):
            raise InputError(f"A dye has {len(readers)} meshes or matrices for {frames} frames.")
        return readers * (frames // len(readers))

    objects = [_dye(entry, len(source.times), parameters, meshes) for entry in entries]
    painted = source.surface.readers if isinstance(source.surface, FrameSequence) else None
    if "meshes" in table:
        painted = meshes({"meshes": table["meshes"]})
    if not objects and (painted is None or all(read().colours is None for read in painted)):
        raise InputError("[dye] has no [[dye.objects]], and the meshes have no vertex colours.")
    return Dyes(tuple(objects), painted, count), files


def _dye(entry: Table, frames: int, parameters: Table, meshes: Callable[[Table], Readers]) -> Dye:
    check_table(entry, DYE_OBJECT_KEYS, "in [[dye.objects]]")
    if "color" not in entry or ("formula" in entry) == ("meshes" in entry):
        raise InputError("Each of [[dye.objects]] needs a color, and either formula or meshes.")
    colour = numbers("color", entry["color"], "red, green and blue, like [1, 0.5, 0]", (3,))
    if not ((colour >= 0) & (colour <= 1)).all():
        raise InputError(f"color must be three numbers from 0 to 1, not {entry['color']}.")
    reach = number("reach", entry["reach"]) if "reach" in entry else None
    if reach is not None and reach < 0:
        raise InputError(f"reach must not be negative, but is {reach:g}.")
    first, last = (
        _frame(key, entry.get(key, end), frames) for key, end in (("first", 0), ("last", -1))
    )
    if first > last:
        raise InputError(f"A dye's first frame, {first}, is after its last, {last}.")
    shape: Formula | Readers
    if "meshes" in entry:
        shape = meshes({key: entry[key] for key in ("meshes", "transform") if key in entry})
    elif "transform" in entry:
        raise InputError("transform goes with meshes, not with formula.")
    else:
        shape = Formula(text("formula", entry["formula"]), parameters)
    return Dye(np.append(colour, 1.0), shape, range(first, last + 1), reach)


def _frame(name: str, value: Any, frames: int) -> int:
    if type(value := whole(value)) is not int:
        raise InputError(f"{name} must be a frame's number, counted from 0, not {value!r}.")
    return frame_index(name, value, frames)
