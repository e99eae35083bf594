"""Choose the way to find a shot's motion: by the best guide that fits, or from the shape alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.guide.carriers import Carrier, element_carrier, mesh_carrier, rigid_carrier
from kvf_engine.guide.guide import Guide
from kvf_engine.motion.keyed.steps import keyed_steps
from kvf_engine.motion.known import given_field, trials, velocities
from kvf_engine.motion.known.advice import Advice, Adviser, stepwise
from kvf_engine.motion.known.balls import ball_carrier
from kvf_engine.motion.known.carried import carrier_advice
from kvf_engine.motion.known.object_space import in_object, in_world, rigid_parts
from kvf_engine.motion.known.pins import ever_near
from kvf_engine.motion.known.steps import guided_steps
from kvf_engine.motion.liquid.steps import liquid_steps
from kvf_engine.motion.liquid.survey import looks_liquid
from kvf_engine.motion.step import Step
from kvf_engine.motion.stored import SHAPE_ALONE, Guidance
from kvf_engine.motion.strain.steps import blended_steps, level_set_steps
from kvf_engine.options import Options
from kvf_engine.shot.frames import FrameShot
from kvf_engine.shot.level_sets import LevelSetShot
from kvf_engine.shot.snapshot import Shot
from kvf_engine.solving import Pool
from kvf_engine.surface.metaballs import Metaballs
from kvf_engine.surface.voxels import VoxelFrame

_ALL_ZERO = (
    "The surface's velocities are all zero, and were not used. If they are Mantaflow's Speed "
    "Vectors, track its domain or its cache folder, or bake it in the Uni format."
)
_LOOKS_LIQUID = (
    "This looks like a liquid, but it was tracked as a solid, so nothing flows. If it is one, set "
    'Moves Like to Liquid, or method = "liquid" in a scene file.'
)
_REGIONS_UNUSED = 'Inlets, drains and obstacles are for method = "liquid", and were not used.'


class Way(NamedTuple):
    guidance: Guidance
    steps: Callable[[Pool, int], Iterator[Step]]  # all but the first so many


def choose(shot: Shot, guide: Guide | None, options: Options) -> Way:
    is_papers = options.formulation("eliminated") in ("saddle", "normal")
    if options.method == "liquid" and shot.bounds.shape[1] == 2:
        raise InputError('method "liquid" needs a 3D scene.')
    if is_papers or len(shot.times) < 2:
        return _replayed(SHAPE_ALONE, partial(shape_steps, shot, options))
    choice = _Choice(shot, guide or Guide(), options)
    way = choice.best() if guide else choice.shape()
    return Way(replace(way.guidance, warnings=tuple(choice.warnings)), way.steps)


def shape_steps(shot: Shot, options: Options, pool: Pool) -> Iterator[Step]:
    """From the shape alone, by the method that the options ask for or that suits the surface."""
    if isinstance(shot, FrameShot):
        if options.formulation("matching") != "matching":
            return blended_steps(shot, options, pool)
        # A volume's surface ends where it leaves the box, which is no edge of the material.
        return keyed_steps(shot, not isinstance(shot.start.frame, VoxelFrame), pool)
    assert isinstance(shot, LevelSetShot)
    if options.method != "matching":
        return level_set_steps(shot, None, None, pool)
    if shot.lattice.dimension == 2:
        raise InputError('method "matching" needs a 3D scene.')
    return keyed_steps(shot, False, pool)


def _replayed(name: str, steps: Callable[[Pool], Iterator[Step]]) -> Way:
    """A way whose steps depend on those before. To resume, it takes their solves from the cache."""
    return Way(Guidance(name), lambda pool, first: islice(steps(pool), first, None))


@dataclass
class _Choice:
    """Each kind of guide gives a way, or None if the shot lacks it or it does not fit."""

    shot: Shot
    guide: Guide
    options: Options
    warnings: list[str] = field(default_factory=list)

    def best(self) -> Way:
        """What the user gave comes first, and then whatever knows the most."""
        found: tuple[Callable[[], Way | None], ...]
        found = (self._elements, self._velocities, self._own, self._transform)
        if self._is_liquid:  # whose balls, vertices and object need not move as its material does
            found = (self._velocities,)
        asked = {"transform": [self._transform], "velocities": [self._velocities]}
        kinds = (self._field, self._given, *asked.get(self.guide.use, found))
        guidance, steps = next(filter(None, (kind() for kind in kinds)), None) or self.shape()
        if self._pins is not None:
            name = "pins" if guidance.name == SHAPE_ALONE else f"{guidance.name}, and pins"
            guidance = Guidance(name)
        if self.guide.has_regions and not self._is_liquid and velocities.NAME not in guidance.name:
            self.warnings.append(_REGIONS_UNUSED)
        return Way(guidance, steps)

    def shape(self) -> Way:
        shot, pins = self.shot, self._pins
        if self._is_liquid:
            return self._advised(SHAPE_ALONE, stepwise(shot, Advice))
        if pins is not None and isinstance(shot, LevelSetShot):
            return _replayed(SHAPE_ALONE, partial(level_set_steps, shot, None, pins))
        if pins is not None:
            return self._advised(SHAPE_ALONE, stepwise(shot, Advice))
        is_mesh = isinstance(shot, FrameShot) and self.options.method == "auto"
        if is_mesh and (balls := ball_carrier(shot)):
            return Way(Guidance(SHAPE_ALONE, balls), self._carried(balls).steps)
        if is_mesh and looks_liquid(shot):
            self.warnings.append(_LOOKS_LIQUID)
        return _replayed(SHAPE_ALONE, partial(shape_steps, shot, self.options))

    def _field(self) -> Way | None:
        shot, velocity = self.shot, self.guide.velocity
        if velocity is None:
            return None
        if isinstance(shot, LevelSetShot) and not self._is_liquid:
            return _replayed(given_field.NAME, partial(level_set_steps, shot, velocity, self._pins))
        advice = partial(given_field.field_advice, velocity)
        tried = (advice(shot.snapshot(k - 1), end) for k, end in trials.trial_frames(shot) if k)
        if not any(each.move for each in tried):
            self._set_aside(given_field.NAME)
            return None
        return self._advised(given_field.NAME, stepwise(shot, advice))

    def _given(self) -> Way | None:
        guide = self.guide
        if guide.points is not None:
            name = guide.name or "the given points"
            carrier = trials.point_carrier(name, guide.points, self.shot)
        elif guide.meshes is not None:
            carrier = mesh_carrier(guide.name or "the given meshes", guide.meshes)
        else:
            return None
        if (standoff := trials.standoff_of(carrier, self.shot)) is None:
            self._set_aside(carrier.name)
            return None
        return self._carried(carrier, standoff)

    def _elements(self) -> Way | None:
        shot = self.shot
        if isinstance(shot, LevelSetShot) and isinstance(shot.level_set, Metaballs):
            return self._carried(element_carrier(shot.level_set, shot.times))
        return None

    def _own(self) -> Way | None:
        carrier = isinstance(self.shot, FrameShot) and trials.own_carrier(self.shot)
        return self._carried(carrier) if carrier else None

    def _velocities(self) -> Way | None:
        shot, is_forced = self.shot, self.guide.use == "velocities"
        if not isinstance(shot, FrameShot) or (steps := velocities.moving_steps(shot)) is None:
            self._if_asked("velocities", "cannot be found")
            return None
        # A mesh whose vertices go where its velocities say tells the same, and with no drift.
        is_same = not is_forced and trials.vertices_follow(shot, self._matrices, steps)
        if is_same and (own := self._own()):
            return own
        if not steps:
            self.warnings.append(_ALL_ZERO)
            return None
        given = velocities.Velocities(shot, self.guide, self._matrices, steps).fitted()
        if not is_forced and given.are_wrong():
            self._set_aside(velocities.NAME)
            return None
        self.warnings += given.unit.warnings
        return self._advised(f"{velocities.NAME}, {given.unit.name}", given.advice, flows=True)

    def _transform(self) -> Way | None:
        shot, matrices, asked = self.shot, self._matrices, self.guide.use == "transform"
        name = (asked and self.guide.name) or "the object's transform"
        if matrices is None or ((matrices == matrices[0]).all() and not asked):
            return None
        if reference := trials.rigid_reference(matrices, shot):
            return self._carried(rigid_carrier(name, reference[1].facets, reference[0], matrices))
        rigid = rigid_parts(matrices)
        if not isinstance(shot, FrameShot) or not trials.helps(rigid, shot):
            self._set_aside(name)
        elif self._is_liquid:
            self._if_asked("transform", "cannot be combined with a liquid's flow")
        elif self._pins is None:
            within = partial(shape_steps, in_object(shot, rigid), self.options)
            return _replayed(f"shape, within {name}", lambda p: in_world(within(p), shot, rigid))
        else:
            self._if_asked("transform", "cannot be combined with pins on a shape that deforms")
        return None

    def _carried(self, carrier: Carrier, standoff: float = 0.0) -> Way:
        adviser = partial(carrier_advice, self.shot, carrier, standoff)
        return Way(Guidance(carrier.name, carrier), self._advised(carrier.name, adviser).steps)

    def _advised(self, name: str, adviser: Adviser, flows: bool = False) -> Way:
        """What the advice leaves open is solved: as a liquid, if it `flows` or is named one."""
        if self._is_liquid or (flows and self.options.method == "auto"):
            steps = partial(liquid_steps, self.shot, self.guide, self.options)
            return _replayed(name, lambda pool: steps(adviser(pool, 0), self._pins, pool))
        if self._pins is not None:  # which remember how low they have been
            return _replayed(name, lambda pool: guided_steps(adviser(pool, 0), self._pins, pool))
        return Way(Guidance(name), lambda pool, k: guided_steps(adviser(pool, k), None, pool))

    def _set_aside(self, name: str) -> None:
        self.warnings.append(
            f"The guide, {name}, does not fit the surface on {self._frames}, and was not used."
        )

    def _if_asked(self, use: str, obstacle: str) -> None:
        if self.guide.use == use:
            self.warnings.append(f"The guide's {use} {obstacle}, so the shape was tracked instead.")

    @property
    def _is_liquid(self) -> bool:
        return self.options.method == "liquid"

    @property
    def _frames(self) -> str:
        first = self.options.first_frame
        return f"frames {first} to {first + len(self.shot.times) - 1}"

    @cached_property
    def _pins(self) -> Floats | None:
        pins = self.guide.pins
        if pins is None or pins.size == 0:
            return None
        pins = np.broadcast_to(pins, (len(self.shot.times), *pins.shape[1:]))
        # Frames give up their keys and anchors for pins, which useless ones are not worth.
        if isinstance(self.shot, FrameShot) and not ever_near(pins, self.shot.snapshots()):
            self.warnings.append(
                f"No pin comes near the surface on {self._frames}, so the pins were not used."
            )
            return None
        return pins

    @cached_property
    def _matrices(self) -> Floats | None:
        matrices = self.guide.transform
        if matrices is None and isinstance(self.shot, FrameShot):
            matrices = self.shot.sequence.matrices
        if matrices is None:
            self._if_asked("transform", "cannot be found")
        elif not np.isfinite(matrices).all():
            frame = self.options.first_frame + np.isfinite(matrices).all(axis=(1, 2)).argmin()
            self.warnings.append(
                f"The guide's transform is not finite on frame {frame}, and was not used."
            )
            return None
        return matrices
