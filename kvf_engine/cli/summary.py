"""The few figures that say how a run went, gathered while its rows pass by."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.result.row import Row


class Summary(NamedTuple):
    out: str
    rows: int
    particles: int
    retired: int
    distortion: float  # between the first row and the last
    surface_distance: float  # the largest of any row
    energy: float  # the mean over the rows
    seconds: float
    warnings: tuple[str, ...]

    def text(self) -> str:
        frames = f"{self.rows:,} frame{'s' * (self.rows != 1)}"
        return (
            f"Wrote {self.out}: {frames} in {self.seconds:.1f} s\n"
            f"  particles              {self.particles:,} ({self.retired:,} retired)\n"
            f"  distortion             {_figure(self.distortion)}\n"
            f"  distance from surface  {_figure(self.surface_distance, ' at most')}\n"
            f"  strain energy          {_figure(self.energy, ' on average')}"
        )


class Tally:
    """Keeps two rows, so that its memory does not grow with the shot."""

    def __init__(self, warnings: Iterable[str] = ()) -> None:
        self._started = time.monotonic()
        self._ends: list[Row] = []
        self._distances: list[float] = []
        self._energies: list[float] = []
        self._warnings = dict.fromkeys(warnings)

    def add(self, row: Row) -> None:
        # A shot may open with empty frames: distortion counts from the first particles.
        opened = self._ends and self._ends[0].alive.any()
        self._ends = [self._ends[0], row] if opened else [row]
        self._distances.append(row.surface_distance)
        self._energies.append(row.energy)
        self._warnings.update(dict.fromkeys(row.warnings))

    def summary(self, out: Path) -> Summary:
        from kvf_engine.result.result import Result

        alive = self._ends[-1].alive
        energies = [energy for energy in self._energies if np.isfinite(energy)]
        return Summary(
            out=str(out),
            rows=len(self._energies),
            particles=len(alive),
            retired=int(np.count_nonzero(~alive)),
            distortion=float(Result.from_rows(self._ends).distortion),
            surface_distance=float(np.fmax.reduce(self._distances)),
            energy=float(np.mean(energies)) if energies else np.nan,
            seconds=round(time.monotonic() - self._started, 2),
            warnings=tuple(self._warnings),
        )


def _figure(value: float, qualifier: str = "") -> str:
    return f"{value:.3g}{qualifier}" if np.isfinite(value) else "unknown"
