"""A liquid's steps: by its guide where that explains all, and else by least dissipation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.guide.guide import Guide
from kvf_engine.guide.regions import placed
from kvf_engine.motion.known.advice import Advice
from kvf_engine.motion.known.steps import Plan, plans, springs_of, step_of
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.job import LiquidJob, LiquidStep
from kvf_engine.motion.liquid.surroundings import Surroundings
from kvf_engine.motion.liquid.survey import bodies_of, guess_viscosity
from kvf_engine.motion.step import Step
from kvf_engine.options import Options
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.solving import Pool

# Less change than this, in cells or in the mesh's roughness, is what remeshing alone leaves.
_UNSEEN_CELLS, _UNSEEN_ROUGHNESS = 0.005, 0.03
_UNPLACED = 0.01  # of the volume, in one step: a mesher adds half as much to a splash
# The steps that each doubt must last. A wave stands still as it turns, and a stream has to grow
# before its inlet shows.
_PAUSE, _PATIENCE = 3, 8
_UNSEEN = (
    "The liquid's shape hardly changes on {frames}. A flow that leaves the shape as it is, such as "
    "a swirl or a steady river, cannot be seen. If there is one, give velocities or pins."
)
_NO_OPENING = (
    "The liquid's volume changes on {frames}, but no inlet or drain was found, so it swells or "
    "shrinks evenly there. If it has one, name it in the guide."
)


def liquid_steps(
    shot: Shot,
    guide: Guide,
    options: Options,
    advice: Iterator[Advice],
    pins: Floats | None,
    pool: Pool,
) -> Iterator[Step]:
    """From the shot's first frame. Each solve starts from the last, so they run in turn."""
    return _Chain(shot, guide, options, pool).steps(plans(advice, pins))


@dataclass
class _Chain:
    shot: Shot
    guide: Guide
    options: Options
    pool: Pool
    _last: LiquidStep | None = None
    _sampled: tuple[Snapshot, Bodies | None] | None = None  # one step's end is the next one's start
    _unseen: int = 0  # for how many steps each doubt has lasted
    _unplaced: int = 0

    def steps(self, plans: Iterable[Plan]) -> Iterator[Step]:
        """A step is handed on once the next solve has begun, so that its readers work beside it."""
        earlier: Plan | None = None
        solving: Callable[[], Arrays] | None = None
        for frame, plan in enumerate(plans):
            done = self._finished(earlier, solving() if solving else None) if earlier else None
            if plan.needs_solving and earlier and not solving and earlier.advice.move:
                # A gap in the guide begins. The liquid enters it with the momentum that it had.
                job = self._job(frame - 1, Plan(earlier.advice, True, springs_of(earlier.advice)))
                self._last = LiquidStep.from_arrays(self.pool.solve_here(job)) if job else None
            job = self._job(frame, plan) if plan.needs_solving else None
            earlier, solving = plan, self.pool.begin(job) if job else None
            if done:
                yield done
        if earlier:
            yield self._finished(earlier, solving() if solving else None)

    def _job(self, frame: int, plan: Plan) -> LiquidJob | None:
        source, target = self._bodies(plan.advice.before), self._bodies(plan.advice.after)
        if not (source and target):
            return None
        durations = np.abs(np.diff(self.shot.times[max(frame - 1, 0) : frame + 2]))
        guide = self.guide
        speeds = [inlet.speed for inlet in guide.inlets if inlet.speed]
        surroundings = Surroundings(
            placed(guide.inlets, frame),
            placed(guide.drains, frame),
            placed(guide.obstacles, frame),
            float(np.mean(speeds) * durations[-1]) if speeds else None,
        )
        pace = float(durations[-1] / durations[0])
        return LiquidJob(
            source, target, self._viscosity, self._last, surroundings, plan.springs, pace
        )

    def _finished(self, plan: Plan, arrays: Arrays | None) -> Step:
        self._last = None if arrays is None else LiquidStep.from_arrays(arrays)
        if arrays is None or self._last is None:
            return step_of(plan.advice)
        before, found = plan.advice.before, self._last
        noise = max(_UNSEEN_CELLS * before.cell_size, _UNSEEN_ROUGHNESS * before.roughness)
        is_led = plan.springs is not None or found.mouths.inflow > 0
        unrest = np.sort(found.change.unrest)
        # A few samples on sharp edges always seem to move. More than that are a drop in flight.
        is_unseen = not is_led and unrest.mean() < noise and unrest[-5:].min() < 10 * noise
        self._unseen = (self._unseen + 1) * bool(is_unseen)
        self._unplaced = (self._unplaced + 1) * bool(abs(arrays["unplaced"]) > _UNPLACED)
        count = len(self.shot.times) - 1
        doubts = (_UNSEEN,) * (self._unseen >= min(_PAUSE, count))
        doubts += (_NO_OPENING,) * (self._unplaced >= min(_PATIENCE, count))
        # The flow is a step of its own, which a guide's anchors would undo.
        advice = replace(plan.advice, doubts=plan.advice.doubts + doubts, poses=None, flows=True)
        return step_of(advice, found.flow)

    def _bodies(self, snapshot: Snapshot) -> Bodies | None:
        if self._sampled is None or self._sampled[0] is not snapshot:
            self._sampled = snapshot, bodies_of(snapshot, self.options.cell_size)
        return self._sampled[1]

    @cached_property
    def _viscosity(self) -> str:
        asked = self.options.viscosity
        return guess_viscosity(self.shot) if asked == "auto" else asked
