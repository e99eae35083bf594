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
    lists: list[Path]  # ParaView's, if they named the frames
    warnings: list[str]

    @property
    def files(self) -> list[Path]:
        return self.lists + self.paths


def listed_files(key: str, value: Any, folder: Path, suffixes: Collection[str]) -> Listing:
    values = value if isinstance(value, list | tuple) else [value]
    if not values:
        raise InputError(f"{key} lists no files.")
    warnings: list[str] = []
    named = [resolve(text(key, each), folder) for each in values]
    if len(named) == 1:
        named = [_list_in(named[0], suffixes, warnings.append) or named[0]]
    named = [each for path in named for each in _matching_lists(path) or [path]]
    lists = [path for path in named if _is_list(path)]
    paths, timings = [], []
    for path in named:
        series = _read(path, warnings.append) if path in lists else find_sequence(path, suffixes)
        paths += series.paths
        timings.append(series.times)
        check_frame_count(len(paths), key)
    if any(each is None for each in timings):
        if lists:
            raise InputError(f"{key} mixes {lists[0].name} with files that have no times.")
        return Listing(paths, None, [], warnings)
    times = np.concatenate([each for each in timings if each is not None])
    if not lists and (np.diff(times) <= 0).any():  # a scene may repeat a take, or join two
        warnings.append(f"The times in the names of {key} go back, so they were spaced evenly.")
        return Listing(paths, None, [], warnings)
    kept = latest_run(times.tolist(), paths)
    if void := sorted(set(range(len(paths))) - set(kept)):
        warnings.append(
            f"The times of {key} go back or repeat, as after a restart. The later entries were "
            f"used, and {len(void):,} left out, from {paths[void[0]].name} at {times[void[0]]:g}."
        )
    return Listing([paths[place] for place in kept], times[kept], lists, warnings)


def _is_list(path: Path) -> bool:
    return path.suffix.lower() in LIST_SUFFIXES


def _matching_lists(pattern: Path) -> list[Path]:
    return find_sequence(pattern, LIST_SUFFIXES).paths if _is_list(pattern) else []


def _list_in(folder: Path, suffixes: Collection[str], warn: Callable[[str], None]) -> Path | None:
    """A folder's only list, which knows the times, if it accounts for the folder's frames."""
    try:
        [path] = filter(_is_list, folder.iterdir())
    except (OSError, ValueError):  # no folder, or not one list
        return None
    try:
        listed = {each.resolve() for each in _read(path, lambda _: None).paths}
    except InputError:
        fault = "cannot be read"
    else:
        if not all(suffix_of(each) in suffixes for each in listed):  # a list of something else
            return None
        fault = _mismatch(listed, folder, suffixes)
    if fault:
        warn(f"{path.name} {fault}, so the folder's files were read without the times in it.")
    return None if fault else path


def _mismatch(listed: set[Path], folder: Path, suffixes: Collection[str]) -> str:
    """How a list differs from its folder, as when a restarted solver began it anew."""
    if lost := [each for each in listed if not each.exists()]:
        return f"lists {min(lost).name}, which is missing"
    with suppress(InputError):  # files that make no sequence are no frames
        frames = find_sequence(folder, suffixes).paths
        if len(frames) > 1 and (left := [each for each in frames if each.resolve() not in listed]):
            return f"leaves out {left[0].name}"
    return ""


def _read(path: Path, warn: Callable[[str], None]) -> Series:
    times, names = zip(*read_list(path, warn), strict=True)
    return Series([resolve(name, path.parent) for name in names], np.array(times))
