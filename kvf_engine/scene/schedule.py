"""Which frames of a sequence are tracked, at which times, and where they are placed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.arrays import read_npy
from kvf_engine.limits import MAX_FRAMES
from kvf_engine.options import check_count
from kvf_engine.scene.keys import Table, check_table
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.source import Source
from kvf_engine.scene.timing import even_times, steps_of
from kvf_engine.scene.values import number, numbers, whole
from kvf_engine.surface.frames import Clock, Frame, FrameSequence

_PART = "To track a part, put frames = { first = 2, last = 4 } or the like in [surface]."


class Schedule(NamedTuple):
    order: list[int]  # each frame's place among all those of the files
    times: Floats  # (frames,)
    matrices: Floats  # (frames, 4, 4), or (1, 4, 4) for all
    warnings: tuple[str, ...]
    clock: Clock | None = None

    def source(
        self, frames: Sequence[Callable[[Floats], Frame]], files: list[Path], warnings: list[str]
    ) -> Source:
        """Each of the files' `frames` reads one, and places it by a matrix."""
        matrices = np.broadcast_to(self.matrices, (len(self.order), 4, 4))
        readers = [partial(frames[i], m) for i, m in zip(self.order, matrices, strict=True)]
        own_matrices = self.matrices if len(self.matrices) > 1 else None
        stride = max(np.abs(np.diff(self.order[:2])).sum(), 1)
        sequence = FrameSequence(readers, own_matrices, self.clock, int(stride))
        return Source(sequence, self.times, tuple(files), (*warnings, *self.warnings))


def schedule(
    count: int,
    surface: Table,
    time: Table,
    folder: Path,
    own_times: Floats | None = None,
    is_listed: bool = False,
) -> Schedule:
    """Of `count` frames, which lie at 0, 1, 2 and so on unless they have their `own_times`.

    Those come from a list if `is_listed`, and otherwise from the files' names or headers.
    """
    check_frame_count(count, "The sequence")
    matrices = _transforms(surface.get("transform", np.eye(4)), folder)
    places = list(range(count))
    if count == 1:  # a still, which a transform may move
        places, own_times = places * (steps_of(time, len(matrices) - 1) + 1), None
    chosen = _chosen(surface.get("frames", {}), len(places))
    if len(matrices) == len(places):
        matrices = matrices[chosen]
    elif len(matrices) not in (1, len(chosen)):
        raise InputError(f"transform has {len(matrices)} matrices for {len(places)} frames.")
    own = np.array(chosen, float) if own_times is None else own_times[chosen]
    # A scene that gives an end may be older than our reading of names and headers.
    if "end" in time and not is_listed:
        times = _times({"start": chosen[0], **time}, _unrounded(own))
    else:
        times = _times(time, own)
    warnings = _doubts(time, len(chosen), "frames" in surface)
    clock = None if own_times is None else Clock(own)
    return Schedule([places[i] for i in chosen], times, matrices, warnings, clock)


def check_frame_count(count: int, key: str) -> None:
    if count > MAX_FRAMES:
        raise InputError(f"{key} has {count:,} frames or more, and the limit is {MAX_FRAMES:,}.")


def _chosen(frames: Any, count: int) -> list[int]:
    if not isinstance(frames, Mapping):
        raise InputError("frames must be like { first = 2, last = 40, stride = 2 }.")
    check_table(frames, ("first", "last", "stride"), "in frames")
    first, last = whole(frames.get("first", 0)), whole(frames.get("last", -1))
    for name, end in (("first", first), ("last", last)):
        if type(end) is bool or not isinstance(end, int | np.integer) or not -count <= end < count:
            raise InputError(
                f"{name} in frames counts from 0 to {count - 1}, whatever the files' numbers are, "
                f"or back from -1. It cannot be {end!r}."
            )
    check_count("stride", stride := whole(frames.get("stride", 1)), MAX_FRAMES)
    first, last = first % count, last % count
    return list(
        range(first, last + 1, stride) if first <= last else range(first, last - 1, -stride)
    )


def _times(time: Table, own: Floats) -> Floats:
    """The frames' own times, moved to the table's start and stretched to its end."""
    if not {"start", "end"} & set(time):
        return own
    start = number("start", time.get("start", own[0]))
    span = {"start": start, "end": time.get("end", start + own[-1] - own[0])}
    even = even_times(span, steps=len(own) - 1)
    if np.allclose(np.diff(own, 2), 0, atol=1e-12 * float(np.ptp(own))):
        return even
    return start + (own - own[0]) * (even[-1] - start) / (own[-1] - own[0])


def _unrounded(times: Floats) -> Floats:
    """Even times, if these are such but for rounding, like 0.04, 0.08, 0.12 and 0.17."""
    even, steps = np.linspace(times[0], times[-1], len(times)), np.abs(np.diff(times))
    decimals = next((n for n in range(2, 9) if (times.round(n) == times).all()), 9)
    is_close = np.abs(times - even).max() < 10.0**-decimals
    # A step that is nearly twice another is a lost frame.
    return even if is_close and (steps < 1.9 * steps.min(initial=np.inf)).all() else times


def _doubts(time: Table, frames: int, is_part: bool) -> tuple[str, ...]:
    """[time] only says when the frames are, and people take it for a choice among them."""
    if steps_of(time, frames - 1) != frames - 1:
        return (f"steps is ignored: the {frames} frames make {frames - 1} steps. {_PART}",)
    start, end = time.get("start"), time.get("end")
    is_range = type(start) is type(end) is int and 0 < start < end < frames
    if is_range and not is_part and "steps" not in time:
        return (f"All {frames} frames are tracked, from t = {start} to {end}. {_PART}",)
    return ()


def _transforms(value: Any, folder: Path) -> Floats:
    value = read_npy(resolve(value, folder)) if isinstance(value, str) else value
    what = "a 4 × 4 matrix, or one for each frame"
    matrices = numbers("transform", value, what, (4, 4), (-1, 4, 4)).reshape(-1, 4, 4)
    if len(matrices) == 0 or not np.allclose(matrices[:, 3], [0, 0, 0, 1]):
        raise InputError(
            "transform must have the translation in its last column, above 0, 0, 0, 1."
        )
    check_frame_count(len(matrices), "transform")
    return matrices
