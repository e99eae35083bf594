"""Registration against key frames: strain is measured from a part's key, so errors do not add up.

Following the keys on coarse cages goes from each frame to the next. Refining a frame on fine cages
needs only its own coarse pose, and may run anywhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.motion.registration import stages
from kvf_engine.motion.registration.fit import Fit
from kvf_engine.motion.registration.hierarchy import Hierarchy, Level
from kvf_engine.motion.registration.job import SECONDS_A_NODE
from kvf_engine.motion.registration.outcome import Outcome
from kvf_engine.motion.registration.pairs import Target
from kvf_engine.motion.registration.shifts import Moments, Shifts, part_shifts
from kvf_engine.motion.registration.stillness import Stillness
from kvf_engine.motion.registration.surfels import Surfels
from kvf_engine.motion.registration.template import Posed, Template

_MOMENTUM = 0.7  # of the last step: less lags behind a fast limb; more overshoots where it turns
# The share of a frame that must fall bare before other guesses are tried. Less tries them on every
# frame; more overlooks a lost shin.
_ALARM = 0.01
# In cubes. A recalled pose this near is taken up, which closes cycles. With less, a rolled limb
# stays rolled; with more, a wheel jumps back by a spoke.
_DEJA_VU = 0.3


@dataclass(frozen=True, eq=False)
class Key:
    """One connected part of one frame. Many are dropped before they need a fine cage."""

    hierarchy: Hierarchy

    @cached_property
    def coarse(self) -> Level:
        return self.hierarchy.level(stages.MIDDLE)

    @cached_property
    def fine(self) -> Level:
        return self.hierarchy.level(stages.FINE)

    @cached_property
    def prolongation(self) -> sparse.csr_matrix:
        return self.fine.prolongation(self.coarse)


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
        template, parts = self.template, self.template.cage.node_parts
        last, ahead = template.at(self.last), template.at(self.last + _MOMENTUM * self.step)
        recalled = None if self.recalled is None else template.at(self.recalled)
        pulls = (self.stillness.pins(last),) if self.stillness else ()
        target = stages.MIDDLE.target(self.target, self.cell_size)
        # Each is a first guess, the pose to measure motion from, and a schedule.
        attempts = [
            (ahead, last, stages.MIDDLE),
            (ahead, last, stages.PATIENT),
            (last, last, stages.PATIENT),
        ]
        if recalled:
            reach = _DEJA_VU * last.cube_size + _rms(self.step) / 2
            is_near = _rms(recalled.pose - ahead.pose) < reach
            attempts.insert(0 if is_near else 1, (recalled, recalled, stages.MIDDLE))
        tried: list[tuple[Posed, Outcome]] = []
        for guess, before, stage in attempts:
            shifts = self._shifts(guess, target)
            # Growth is no motion for the viscosity to resist.
            grown = shifts._replace(scales=shifts.scales * guess.growth / before.growth)
            fit = Fit(template.at(grown(before.pose, parts)), target, pulls)
            posed = fit.relaxed(template.at(shifts(guess.pose, parts)), stage)
            tried.append((posed, fit.judged(posed)))
            posed, outcome = min(tried, key=lambda each: each[1].costs.sum())
            alarm = _ALARM * outcome.areas.sum()
            # A limb may have stayed in the body, with skin stretched over its place.
            rival = recalled if len(tried) == 1 and guess is not recalled else None
            if rival and fit.judged(rival).costs.sum() + alarm < outcome.costs.sum():
                continue
            if outcome.bare.sum() < self.expected + alarm:
                break
        return {"pose": posed.pose} | outcome._asdict()

    def _shifts(self, posed: Posed, target: Target) -> Shifts:
        source, growth = posed.surfels, posed.growth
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
        guess = self.template.at(self.guess)
        fit = Fit(guess, stages.FINE.target(self.target, self.cell_size))
        return fit.relaxed(guess, stages.FINE).markers.to_arrays("key")


def _rms(offsets: Floats) -> float:
    return float(np.sqrt(np.square(offsets).sum(axis=1).mean()))
