"""The few figures that say how a run went, gathered while its frames pass by."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.result.frame import ParticleFrame


class Summary(NamedTuple):
    out: str
    rows: int  # frames, under the name that the JSON has
    particles: int
    retired: int
    distortion: float  # between the first frame and the last
    surface_distance: float  # the largest of any frame
    energy: float  # the mean over the frames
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
    """Keeps two frames, so that its memory does not grow with the shot."""

    def __init__(self, warnings: Iterable[str] = ()) -> None:
        self._started = time.monotonic()
        self._ends: list[ParticleFrame] = []
        self._distances: list[float] = []
        self._energies: list[float] = []
        self._warnings = dict.fromkeys(warnings)

    def add(self, frame: ParticleFrame) -> None:
        # A shot may open with empty frames: distortion counts from the first particles.
        opened = self._ends and self._ends[0].alive.any()
        self._ends = [self._ends[0], frame] if opened else [frame]
        self._distances.append(frame.surface_distance)
        self._energies.append(frame.energy)
        self._warnings.update(dict.fromkeys(frame.warnings))

    def summary(self, out: Path) -> Summary:
        from kvf_engine.result.result import Result

        alive = self._ends[-1].alive
        energies = [energy for energy in self._energies if np.isfinite(energy)]
        return Summary(
            out=str(out),
            rows=len(self._energies),
            particles=len(alive),
            retired=int(np.count_nonzero(~alive)),
            distortion=float(Result.from_frames(self._ends).distortion),
            surface_distance=float(np.fmax.reduce(self._distances)),
            energy=float(np.mean(energies)) if energies else np.nan,
            seconds=round(time.monotonic() - self._started, 2),
            warnings=tuple(self._warnings),
        )


def _figure(value: float, qualifier: str = "") -> str:
    return f"{value:.3g}{qualifier}" if np.isfinite(value) else "unknown"
