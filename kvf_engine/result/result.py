"""The particles' paths, and what follows from them."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.result.columns import RunRecord, particle_arrays, with_unborn
from kvf_engine.result.distortion import neighbour_distortion
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.store import read_fields, write_frames
from kvf_engine.result.verdict import UNMEASURED, Shares, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """n particles at T times in d dimensions.

    A particle that is not alive waits where it will be born, or stays where it retired.
    One that is only hidden, as inside another blob, comes back later.
    Methods take a frame by its `row` in these arrays, counted from 0.
    """

    times: Floats  # (T,)
    positions: Floats  # (T, n, d), always finite
    alive: Bools  # (T, n)
    origins: Floats  # (n, d) start position; a particle born later inherits its neighbours'
    energy: Floats  # (T,) the strain energy a(u, u) of the motion
    surface_distance: Floats  # (T,) the largest distance of a living particle from the surface
    orientations: Floats | None = None  # (T, n, 4) quaternions w, x, y, z; local Z is the normal
    stretch: Floats | None = None  # (T, n) area now over area at birth
    warnings: tuple[str, ...] = ()
    guide: str = ""  # what was known of the true motion, in a few words
    confidence: Floats | None = None  # (T,) from 0 to 1, in the step that led to each frame
    shares: Floats | None = None  # (T, 3) bald, crowded and stretched; NaN where not measured

    @classmethod
    def from_frames(cls, frames: Iterable[ParticleFrame]) -> Self:
        record = RunRecord()
        columns: dict[str, list[NDArray[Any]]] = {}
        for frame in frames:
            record.note(frame)
            for name, values in particle_arrays(frame).items():
                columns.setdefault(name, []).append(values.copy())
        stacked = {name: _stack(column) for name, column in columns.items()}
        return cls(**record.arrays(), **stacked, warnings=record.warnings, guide=record.guide)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a result file. Large arrays are mapped read-only rather than read."""
        return cls(**read_fields(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz. If that fails, an earlier file of the same name stays as it was."""
        write_frames(self._frames(), path)

    def __repr__(self) -> str:
        frames, count, dimension = self.positions.shape
        return f"<Result: {count:,} particles at {frames:,} times in {dimension}D>"

    @cached_property
    def distortion(self) -> float:
        """RMS of log(final / initial distance) from each particle to its six nearest neighbours.

        It is 0 for a rigid motion, and NaN unless two particles are alive at both ends.
        """
        lasting = self.alive[0] & self.alive[-1]
        return neighbour_distortion(self.positions[0][lasting], self.positions[-1][lasting])

    @property
    def verdict(self) -> Verdict | None:
        if self.shares is None or np.isnan(self.shares).all():
            return None
        return Verdict._make(self.shares.T)

    @cached_property
    def ids(self) -> Ints:
        """(n,) A particle keeps its id for the whole run."""
        return np.arange(self.positions.shape[1], dtype=np.int32)

    @cached_property
    def colours(self) -> Floats:
        """(n, 3) Red, green and blue in [0, 1]: each origin's place in the box of all origins."""
        colours = np.full((len(self.origins), 3), 0.5, dtype=np.float32)
        if len(self.origins):
            low, sides = self.origins.min(axis=0), np.ptp(self.origins, axis=0)
            # Along an axis on which the shape is flat, the spread is only round-off.
            for axis in np.flatnonzero(sides > 1e-6 * sides.max()):
                colours[:, axis] = (self.origins[:, axis] - low[axis]) / sides[axis]
        return colours

    def velocities(self, row: int) -> Floats:
        """(n, d) In scene units per unit of time; zero for a particle that is not alive.

        The differences are central and of second order, or one-sided at the ends of a life.
        """
        row = range(len(self.times))[row]
        total = np.zeros(self.positions.shape[1:])
        weights = np.zeros(len(total))
        for other in (row - 1, row + 1):
            if 0 <= other < len(self.times):
                step = self.times[other] - self.times[row]
                weight = (self.alive[row] & self.alive[other]) / abs(step)
                total += (self.positions[other] - self.positions[row]) * (weight / step)[:, None]
                weights += weight
        return total / np.where(weights > 0, weights, 1.0)[:, None]

    def normals(self, row: int) -> Floats | None:
        """(n, d) Unit normals, or None if the run did not have the option `attributes`."""
        if self.orientations is None:
            return None
        w, x, y, z = self.orientations[row].T
        local_z = [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)]
        return np.stack(local_z[: self.positions.shape[2]], axis=-1)

    def ages(self, row: int) -> Floats:
        """(n,) The time since each particle's birth, and zero before it."""
        row = range(len(self.times))[row]
        return np.abs(self.times[row] - self.times[np.minimum(self._birth_frames, row)])

    @cached_property
    def _birth_frames(self) -> Ints:
        births = np.full(self.positions.shape[1], len(self.times))
        for frame in reversed(range(len(self.times))):
            births[self.alive[frame]] = frame
        return births

    def _frames(self) -> Iterator[ParticleFrame]:
        for frame, time in enumerate(self.times):
            yield ParticleFrame(
                time,
                self.positions[frame],
                self.alive[frame],
                self.origins,
                self.surface_distance[frame],
                self.energy[frame],
                None if self.orientations is None else self.orientations[frame],
                None if self.stretch is None else self.stretch[frame],
                self.warnings,
                UNMEASURED if self.shares is None else Shares._make(self.shares[frame]),
                1.0 if self.confidence is None else self.confidence[frame],
                self.guide,
            )


def _stack(frames: list[NDArray[Any]]) -> NDArray[Any]:
    """Empties the list as it goes, so that the frames are not held twice."""
    stacked = np.empty((len(frames), *frames[-1].shape), frames[-1].dtype)
    stacked[-1] = frames.pop()
    for frame in reversed(range(len(frames))):
        stacked[frame] = with_unborn(frames.pop(), stacked[frame + 1])
    return stacked
