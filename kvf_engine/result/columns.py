"""How frames become the arrays of a result, whether in memory or in a file."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from kvf_engine.result.archive_writer import as_bytes, read_chunks
from kvf_engine.result.frame import ParticleFrame

# The arrays with one entry for each frame and particle. Single precision is ample for the two that
# only steer instancing and shading.
_DTYPES = {"positions": "<f8", "alive": "?", "orientations": "<f4", "stretch": "<f4"}


def particle_arrays(frame: ParticleFrame) -> dict[str, NDArray[Any]]:
    if not np.isfinite(frame.positions).all():
        raise ValueError(f"The positions at t = {frame.time:g} are not all finite.")
    return {
        name: np.ascontiguousarray(values, dtype)
        for name, dtype in _DTYPES.items()
        if (values := getattr(frame, name)) is not None
    }


def with_unborn(values: NDArray[Any], next_values: NDArray[Any]) -> NDArray[Any]:
    """Lengthen a frame by the particles born later: not alive, and otherwise as at their birth."""
    unborn = next_values[len(values) :]
    return np.concatenate([values, np.zeros_like(unborn) if values.dtype == bool else unborn])


class RunRecord:
    """Collects the small arrays of a result, those with no entry for each frame and particle."""

    def __init__(self) -> None:
        self._numbers: list[tuple[float, ...]] = []
        self._warnings: dict[str, None] = {}
        self._last: ParticleFrame | None = None

    def note(self, frame: ParticleFrame) -> None:
        self._numbers.append(
            (frame.time, frame.energy, frame.surface_distance, frame.confidence, *frame.shares)
        )
        self._warnings.update(dict.fromkeys(frame.warnings))
        self._last = frame

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    @property
    def guide(self) -> str:
        return self._last.guide if self._last else ""

    def arrays(self) -> dict[str, NDArray[Any]]:
        if self._last is None:
            raise ValueError("A result needs at least one frame.")
        numbers = np.array(self._numbers, dtype=float)
        names = ("times", "energy", "surface_distance", "confidence")
        return {
            **dict(zip(names, numbers.T.copy(), strict=False)),
            "shares": numbers[:, len(names) :],
            "origins": np.array(self._last.origins, dtype=float),
        }


class FileColumn:
    """The frames of one array, end to end in a file from the byte `start`."""

    def __init__(self, file: BinaryIO, start: int, example: NDArray[Any]) -> None:
        self.dtype = example.dtype
        self._file, self._start = file, start
        self._item_shape = example.shape[1:]
        self._item_size = example.itemsize * int(np.prod(self._item_shape))
        self._counts: list[int] = []
        file.seek(start)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self._counts), self._counts[-1], *self._item_shape)

    def append(self, values: NDArray[Any]) -> None:
        self._file.write(as_bytes(values))
        self._counts.append(len(values))

    def even_out(self) -> None:
        """Make every frame as long as the last, in place: from the back, frames only move up."""
        width = self._counts[-1]
        if self._counts[0] == width:
            return
        first_item = sum(self._counts)
        later = None
        for frame, count in reversed(list(enumerate(self._counts))):
            first_item -= count
            self._file.seek(self._start + first_item * self._item_size)
            data = self._file.read(count * self._item_size)
            values = np.frombuffer(data, self.dtype).reshape(count, *self._item_shape)
            later = values if later is None else with_unborn(values, later)
            self._file.seek(self._start + frame * width * self._item_size)
            self._file.write(as_bytes(later))
        self._counts = [width] * len(self._counts)

    def chunks(self) -> Iterator[bytes]:
        return read_chunks(self._file, self._start, sum(self._counts) * self._item_size)
