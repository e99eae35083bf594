"""Choose the best guide that there is for a shot, and say which it is."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.guide.carriers import Carrier, element_carrier, mesh_pose, rigid_carrier
from kvf_engine.guide.guide import Guide, as_guide
from kvf_engine.guide.velocities import Field, flowed, substeps
from kvf_engine.options import Options
from kvf_engine.surface.metaballs import Metaballs
from kvf_engine.tracker.frame_shot import FrameShot
from kvf_engine.tracker.guided import flow, trials, velocities
from kvf_engine.tracker.guided.advice import Advice, Adviser, CarrierAdviser, check_motion
from kvf_engine.tracker.guided.balls import ball_carrier
from kvf_engine.tracker.guided.object_space import object_steps, rigid_parts
from kvf_engine.tracker.guided.pins import ever_near
from kvf_engine.tracker.guided.steps import guided_steps
from kvf_engine.tracker.level_set_shot import LevelSetShot
from kvf_engine.tracker.shot import Shot, Snapshot, TimeStep

SHAPE_ALONE = "shape alone"
_ALL_ZERO = (
    "The surface's velocities are all zero, and were not used. If they are Mantaflow's Speed "
    "Vectors, track its domain or its cache folder, or bake it in the Uni format."
)


@dataclass(frozen=True, eq=False)
class Guidance:
    name: str
    steps: Callable[[], Generator[TimeStep, None, None]]
    carrier: Carrier | None = None  # if it is that which the steps follow
    warnings: tuple[str, ...] = ()

    @property
    def lacks_guide(self) -> bool:
        """None is in use, and none was refused, so it is fair to advise one."""
        return self.name == SHAPE_ALONE and not self.warnings


def choose_guide(shot: Shot, options: Options) -> Guidance:
    guide = as_guide(options.guide)
    if guide is not None:
        guide.check_fits(len(shot.times), shot.bounds.shape[1])
    is_papers = options.formulation("eliminated") in ("saddle", "normal")
    if is_papers or len(shot.times) < 2:
        return Guidance(SHAPE_ALONE, shot.steps)
    return (
        _Choice(shot, guide, options).best() if guide else _Choice(shot, Guide(), options).shape()
    )


@dataclass
class _Choice:
    shot: Shot
    guide: Guide
    options: Options
    warnings: list[str] = field(default_factory=list)

    def best(self) -> Guidance:
        """What the user gave comes first, and then whatever knows the most."""
        found = (self._elements, self._velocities, self._own, self._transform)
        asked = {"transform": [self._transform], "velocities": [self._velocities]}
        kinds = (self._field, self._given, *asked.get(self.guide.use, found))
        chosen = next(filter(None, (kind() for kind in kinds)), None) or self.shape()
        if self._pins is not None:
            name = "pins" if chosen.name == SHAPE_ALONE else f"{chosen.name}, and pins"
            chosen = replace(chosen, name=name, carrier=None)
        return replace(chosen, warnings=tuple(self.warnings))

    def _field(self) -> Guidance | None:
        shot, velocity = self.shot, self.guide.velocity
        if velocity is None:
            return None
        if isinstance(shot, LevelSetShot):
            return Guidance(flow.NAME, flow.Flow(shot, velocity, self._pins).steps)
        adviser = partial(_field_advice, velocity)
        tried = (adviser(k, shot.snapshot(k - 1), after) for k, after in trials.glances(shot) if k)
        if not any(advice.move for advice in tried):
            self._set_aside(flow.NAME)
            return None
        return self._advised(flow.NAME, adviser)

    def _given(self) -> Guidance | None:
        guide = self.guide
        if guide.points is not None:
            carrier = trials.point_carrier(
                guide.name or "the given points", guide.points, self.shot
            )
        elif guide.meshes is not None:
            carrier = Carrier(guide.name or "the given meshes", self._given_mesh)
        else:
            return None
        if (lift := trials.carrier_lift(carrier, self.shot)) is None:
            self._set_aside(carrier.name)
            return None
        return self._carried(carrier, lift)

    def _elements(self) -> Guidance | None:
        shot = self.shot
        if isinstance(shot, LevelSetShot) and isinstance(shot.level_set, Metaballs):
            return self._carried(element_carrier(shot.level_set, shot.times))
        return None

    def _own(self) -> Guidance | None:
        shot = self.shot
        carrier = isinstance(shot, FrameShot) and trials.own_carrier(shot)
        return self._carried(carrier) if carrier else None

    def _velocities(self) -> Guidance | None:
        if not isinstance(self.shot, FrameShot):
            self._if_asked("velocities", "cannot be found")
            return None
        given = velocities.Velocities(self.shot, self.guide, self._matrices)
        if given.moving_steps is None:
            self._if_asked("velocities", "cannot be found")
            return None
        # A mesh whose vertices go where its velocities say tells the same, and with no drift.
        is_free, steps = self.guide.use != "velocities", given.moving_steps
        if is_free and trials.ride(self.shot, self._matrices, steps) and (own := self._own()):
            return own
        if not given.moving_steps:
            self.warnings.append(_ALL_ZERO)
            return None
        given = given.fitted()
        if given.are_wrong():
            self._set_aside(velocities.NAME)
            return None
        self.warnings += given.unit.warnings
        return self._advised(f"{velocities.NAME}, {given.unit.name}", given)

    def _transform(self) -> Guidance | None:
        shot, matrices, asked = self.shot, self._matrices, self.guide.use == "transform"
        name = (asked and self.guide.name) or "the object's transform"
        if matrices is None or ((matrices == matrices[0]).all() and not asked):
            return None
        if reference := trials.rigid_reference(matrices, shot):
            return self._carried(rigid_carrier(name, reference[1].facets, reference[0], matrices))
        rigid = rigid_parts(matrices)
        if not isinstance(shot, FrameShot) or not trials.helps(rigid, shot):
            self._set_aside(name)
        elif self._pins is None:
            return Guidance(f"shape, within {name}", partial(object_steps, shot, rigid))
        else:
            self._if_asked("transform", "cannot be combined with pins on a shape that deforms")
        return None

    def shape(self) -> Guidance:
        shot = self.shot
        if self._pins is None:
            is_mesh = isinstance(shot, FrameShot) and self.options.method == "auto"
            balls = ball_carrier(shot) if is_mesh else None
            guidance = self._carried(balls) if balls else Guidance(SHAPE_ALONE, shot.steps)
            return replace(guidance, name=SHAPE_ALONE)
        if isinstance(shot, LevelSetShot):
            return Guidance(SHAPE_ALONE, flow.Flow(shot, None, self._pins).steps)
        return self._advised(SHAPE_ALONE, lambda *_: Advice())

    def _carried(self, carrier: Carrier, lift: float = 0.0) -> Guidance:
        adviser = CarrierAdviser(carrier, len(self.shot.times), lift)
        return replace(self._advised(carrier.name, adviser), carrier=carrier)

    def _advised(self, name: str, adviser: Adviser) -> Guidance:
        return Guidance(name, partial(guided_steps, self.shot, adviser, self._pins, self.options))

    def _given_mesh(self, frame: int) -> object:
        assert self.guide.meshes is not None
        mesh = self.guide.meshes[frame]()
        return mesh_pose(mesh.vertices, mesh.faces)

    def _set_aside(self, name: str) -> None:
        self.warnings.append(
            f"The guide, {name}, does not fit the surface on {self._frames}, and was not used."
        )

    def _if_asked(self, use: str, obstacle: str) -> None:
        if self.guide.use == use:
            self.warnings.append(f"The guide's {use} {obstacle}, so the shape was tracked instead.")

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


def _field_advice(velocity: Field, frame: int, before: Snapshot, after: Snapshot) -> Advice:
    if before.is_empty or after.is_empty:
        return Advice()
    count = substeps(velocity, before.samples[0], before.t, after.t)
    move = partial(
        flowed, velocity, np.linspace(before.t, after.t, count + 1), before.cell_size / 10
    )
    return check_motion(flow.NAME, move, before, after)
