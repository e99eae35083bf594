"""Registration against key frames: strain is measured from a part's key, so errors do not add up.

Following the keys on coarse cages goes from each frame to the next. Refining a frame on fine cages
needs only its own coarse pose, and may run anywhere.
"""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.motion.registration import stages
from kvf_engine.motion.registration.fit import Fit
from kvf_engine.motion.registration.hierarchy import Hierarchy, Level
from kvf_engine.motion.registration.job import SECONDS_A_NODE
from kvf_engine.motion.registration.outcome import Outcome
from kvf_engine.motion.registration.pairs import Target
from kvf_engine.motion.registration.shifts import Moments, Shifts, part_shifts
from kvf_engine.motion.registration.stillness import Stillness
from kvf_engine.motion.registration.surfels import Scan, Surfels
from kvf_engine.motion.registration.template import Template

_MOMENTUM = 0.7  # of the last step: less lags behind a fast limb; more overshoots where it turns
# The share of a frame that must fall bare before other guesses are tried. Less tries them on every
# frame; more overlooks a lost shin.
_ALARM = 0.01
# In cubes. A recalled pose this near is taken up, which closes cycles. With less, a rolled limb
# stays rolled; with more, a wheel jumps back by a spoke.
_DEJA_VU = 0.3


@dataclass(frozen=True, eq=False)
class Key:
    """One connected part of one frame."""

    coarse: Level
    fine: Level

    @classmethod
    def of(cls, scan: Scan) -> "Key":
        hierarchy = Hierarchy(scan)
        coarse, fine = (hierarchy.level(s) for s in (stages.MIDDLE, stages.FINE))
        return cls(coarse, fine)


@dataclass(frozen=True, eq=False)
class FollowJob:
    """Gives the coarse `pose` on the next frame, and the fields of its `Outcome`."""

    template: Template
    target: Surfels
    cell_size: float
    last: Floats  # the pose on the frame before
    step: Floats  # the motion that led to it
    recalled: Floats | None  # the pose on an earlier frame that looked like this one
    stillness: Stillness | None
    expected: float  # a bare area that is no cause for alarm

    def __call__(self) -> Arrays:
        template, stillness, last = self.template, self.stillness, self.last
        pulls = (stillness.pins(template, last),) if stillness else ()
        target, ahead = (
            stages.MIDDLE.target(self.target, self.cell_size),
            last + _MOMENTUM * self.step,
        )
        # Each is a first guess, the pose to measure motion from, and a schedule.
        attempts = [
            (ahead, last, stages.MIDDLE),
            (ahead, last, stages.PATIENT),
            (last, last, stages.PATIENT),
        ]
        if self.recalled is not None:
            is_near = (
                _rms(self.recalled - ahead)
                < _DEJA_VU * template.cube_size(last) + _rms(self.step) / 2
            )
            attempts.insert(0 if is_near else 1, (self.recalled, self.recalled, stages.MIDDLE))
        tried: list[tuple[Floats, Outcome]] = []
        for guess, before, stage in attempts:
            shifts, parts = self._shifts(guess, target), template.cage.node_parts
            # Growth is no motion for the viscosity to resist.
            scales = shifts.scales * template.growth(guess) / template.growth(before)
            fit = Fit(template, target, shifts._replace(scales=scales)(before, parts), pulls)
            pose = fit.relaxed(shifts(guess, parts), stage)
            tried.append((pose, fit.judged(pose)))
            pose, outcome = min(tried, key=lambda each: each[1].costs.sum())
            alarm = _ALARM * outcome.areas.sum()
            # A limb may have stayed in the body, with skin stretched over its place.
            rival = self.recalled if len(tried) == 1 and guess is not self.recalled else None
            if rival is not None and fit.judged(rival).costs.sum() + alarm < outcome.costs.sum():
                continue
            if outcome.bare.sum() < self.expected + alarm:
                break
        return {"pose": pose} | outcome._asdict()

    def _shifts(self, pose: Floats, target: Target) -> Shifts:
        source, growth = self.template.posed(pose), self.template.growth(pose)
        source = source._replace(areas=source.areas * growth[source.parts] ** 2)
        moments = Moments.of_surfels(source, len(growth)), Moments.of_surfels(target.surfels)
        return part_shifts(source, target.surfels, *moments, self.cell_size)


@dataclass(frozen=True, eq=False)
class RefineJob:
    """Gives the keys' `Markers` on one frame."""

    template: Template
    guess: Floats
    target: Surfels
    cell_size: float

    @property
    def cost(self) -> float:
        return SECONDS_A_NODE * len(self.guess)

    def __call__(self) -> Arrays:
        template = self.template
        fit = Fit(template, stages.FINE.target(self.target, self.cell_size), self.guess)
        return template.markers(fit.relaxed(self.guess, stages.FINE)).to_arrays("key")


def _rms(offsets: Floats) -> float:
    return float(np.sqrt(np.square(offsets).sum(axis=1).mean()))
