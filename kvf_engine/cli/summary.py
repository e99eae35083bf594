"""The few figures that say how a run went, gathered while its frames pass by."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.result.columns import RunRecord
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.result.verdict import Verdict
from kvf_engine.scene import Scene


class Summary(NamedTuple):
    out: str
    rows: int  # frames, under the name that the JSON has
    particles: int
    retired: int
    distortion: float  # between the first frame and the last
    surface_distance: float  # the largest of any frame
    energy: float  # the mean over the frames
    seconds: float
    guide: str
    bald: float  # these three are the worst shares of any frame
    crowded: float
    stretched: float
    worst_frame: int | None
    warnings: tuple[str, ...]

    def text(self) -> str:
        frames = f"{self.rows:,} frame{'s' * (self.rows != 1)}"
        return (
            f"Wrote {self.out}: {frames} in {self.seconds:.1f} s\n"
            f"  guide                  {self.guide}\n"
            f"  particles              {self.particles:,} ({self.retired:,} retired)\n"
            f"  distortion             {_figure(self.distortion)}\n"
            f"  distance from surface  {_figure(self.surface_distance, ' at most')}\n"
            f"  strain energy          {_figure(self.energy, ' on average')}{self._verdict()}"
        )

    def _verdict(self) -> str:
        if self.worst_frame is None:
            return ""
        return (
            f"\n  verdict                {self.bald:.1%} bald, {self.crowded:.1%} crowded, "
            f"{self.stretched:.1%} stretched at most; frame {self.worst_frame} is the worst"
        )


class Tally:
    """Keeps two frames, so that its memory hardly grows with the shot."""

    def __init__(self, scene: Scene) -> None:
        self._started = time.monotonic()
        self._scene = scene
        self._ends: list[ParticleFrame] = []
        self._record = RunRecord()

    def counted(self, frames: Iterable[ParticleFrame]) -> Iterator[ParticleFrame]:
        """The first frame gains what loading assumed, and the last the advice of the verdict."""
        scene, shares = self._scene, []
        for count, frame in enumerate(frames, start=1):
            shares.append(frame.shares)
            warnings = scene.warnings * (count == 1) + frame.warnings
            if count == len(scene.times):
                verdict = Verdict._make(np.transpose(shares))
                warnings += verdict.advice(scene.options.first_frame, frame.lacks_guide)
            frame = replace(frame, warnings=warnings)
            # A shot may open with empty frames: distortion counts from the first particles.
            opened = self._ends and self._ends[0].alive.any()
            self._ends = [self._ends[0], frame] if opened else [frame]
            self._record.note(frame)
            yield frame

    def summary(self, out: Path) -> Summary:
        alive, arrays = self._ends[-1].alive, self._record.arrays()
        energies = arrays["energy"][np.isfinite(arrays["energy"])]
        verdict = Verdict._make(arrays["shares"].T)
        worst_frame = self._scene.options.first_frame + verdict.worst_frame
        return Summary(
            out=str(out),
            rows=len(arrays["times"]),
            particles=len(alive),
            retired=int(np.count_nonzero(~alive)),
            distortion=float(Result.from_frames(self._ends).distortion),
            surface_distance=float(np.fmax.reduce(arrays["surface_distance"])),
            energy=float(np.mean(energies)) if len(energies) else np.nan,
            seconds=round(time.monotonic() - self._started, 2),
            guide=self._record.guide,
            **verdict.worst._asdict(),
            worst_frame=worst_frame if np.isfinite(verdict.worst.bald) else None,
            warnings=self._record.warnings,
        )


def _figure(value: float, qualifier: str = "") -> str:
    return f"{value:.3g}{qualifier}" if np.isfinite(value) else "unknown"
