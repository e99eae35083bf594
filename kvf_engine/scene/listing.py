"""The files that a scene's key names: by a pattern, by a list of its own, or by ParaView's."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.reading import suffix_of
from kvf_engine.files.sequences import Series, find_sequence
from kvf_engine.files.series import LIST_SUFFIXES, latest_run, read_list
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.schedule import check_frame_count
from kvf_engine.scene.values import text


class Listing(NamedTuple):
    paths: list[Path]  # of the frames, in order
    times: Floats | None  # (paths,) rising, if all of them have one
    files: list[Path]  # those, and any lists that named them
    warnings: list[str]


def listed_files(key: str, value: Any, folder: Path, suffixes: Collection[str]) -> Listing:
    values = value if isinstance(value, list | tuple) else [value]
    if not values:
        raise InputError(f"{key} lists no files.")
    named = [resolve(text(key, each), folder) for each in values]
    named = [each for path in named for each in _lists_for(path, suffixes) or [path]]
    lists = [path for path in named if path.suffix.lower() in LIST_SUFFIXES]
    warnings: list[str] = []
    paths, timings = [], []
    for path in named:
        series = _read(path, warnings.append) if path in lists else find_sequence(path, suffixes)
        paths += series.paths
        timings.append(series.times)
        check_frame_count(len(paths), key)
    if any(each is None for each in timings):
        if lists:
            raise InputError(f"{key} mixes {lists[0].name} with files that have no times.")
        return Listing(paths, None, paths, warnings)
    times = np.concatenate([each for each in timings if each is not None])
    kept = latest_run(times.tolist(), paths)
    if void := sorted(set(range(len(paths))) - set(kept)):
        warnings.append(
            f"The times of {key} go back or repeat, as after a restart. The later entries were "
            f"used, and {len(void):,} left out, from {paths[void[0]].name} at {times[void[0]]:g}."
        )
    paths = [paths[place] for place in kept]
    return Listing(paths, times[kept], lists + paths, warnings)


def _lists_for(path: Path, suffixes: Collection[str]) -> list[Path]:
    """The lists that a pattern matches, or the only one of a folder, which knows the times."""
    if path.suffix.lower() in LIST_SUFFIXES:
        return find_sequence(path, LIST_SUFFIXES).paths
    with suppress(InputError, OSError):  # then the folder's files may still do
        found = [each for each in path.iterdir() if each.suffix.lower() in LIST_SUFFIXES]
        if len(found) == 1:
            frames = _read(found[0], lambda _: None).paths
            return found * all(suffix_of(each) in suffixes and each.exists() for each in frames)
    return []


def _read(path: Path, warn: Callable[[str], None]) -> Series:
    times, names = zip(*read_list(path, warn), strict=True)
    return Series([resolve(name, path.parent) for name in names], np.array(times))
