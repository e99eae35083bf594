"""A guide as its user gave it, checked in one place for `track` and for scene files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.guide.carriers import GuidePoints
from kvf_engine.guide.regions import ROLES, Region, as_regions
from kvf_engine.guide.velocities import Field
from kvf_engine.limits import MAX_MESH_VERTICES, MAX_PINS
from kvf_engine.options import check_choice, check_length
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.frames import Frame

USES = ("auto", "none", "transform", "velocities")
KEYS = (
    *("use", "velocity", "meshes", "points", "transform", "pins", "fps", "velocity_scale", "name"),
    *ROLES,
)


@dataclass(frozen=True, eq=False)
class Guide:
    """What is known beyond the surface itself. Everything is in the world's coordinates."""

    use: str = "auto"  # or the one kind to use of those that "auto" would find
    velocity: Field | None = None
    meshes: Sequence[Callable[[], Frame]] | None = None  # a reader for each frame
    points: Sequence[Callable[[], GuidePoints]] | None = None
    transform: Floats | None = None  # (frames, 4, 4)
    pins: Floats | None = None  # (frames, k, d), or one frame for pins that hold still
    fps: float | None = None
    velocity_scale: Floats | None = None  # (steps,), or (1,) for all
    name: str | None = None  # of the meshes, the points or the transform
    # Around a liquid:
    inlets: tuple[Region, ...] = ()
    drains: tuple[Region, ...] = ()
    obstacles: tuple[Region, ...] = ()

    @property
    def has_regions(self) -> bool:
        return bool(self.inlets or self.drains or self.obstacles)

    @property
    def contents(self) -> Iterator[Any]:
        """All that it holds, with each frame read in its turn."""
        yield replace(self, meshes=None, points=None)
        yield from (read() for read in self.meshes or self.points or ())

    def check_fits(self, frames: int, dimension: int) -> None:
        if self.velocity_scale is not None and len(self.velocity_scale) not in (1, frames - 1):
            raise InputError(
                f"velocity_scale has {len(self.velocity_scale):,} numbers, and the shot has "
                f"{frames - 1:,} steps."
            )
        for role in ROLES:
            for count in {len(region.transform) for region in getattr(self, role)} - {1, frames}:
                raise InputError(
                    f"One of the {role} has a transform for {count:,} frames, and the shot has "
                    f"{frames:,}."
                )
        for key in ("meshes", "points", "transform", "pins"):
            if (value := getattr(self, key)) is None:
                continue
            if len(value) != frames and (key, len(value)) != ("pins", 1):
                raise InputError(
                    f"The guide has {key} for {len(value):,} frames, and the shot has {frames:,}."
                )
            own = value.shape[2] if key == "pins" else 3
            if own != dimension:
                raise InputError(
                    f"The guide is {own}D in its {key}, but the scene is {dimension}D."
                )


def as_guide(value: Any, parameters: Mapping[str, float] | None = None) -> Guide | None:
    """None for shape alone. A velocity's formulas may use the `parameters`."""
    if isinstance(value, Guide):
        return value
    if callable(value):
        value = {"velocity": value}
    table = dict(value) if isinstance(value, Mapping) else {"use": value}
    if unknown := [key for key in table if key not in KEYS]:
        raise InputError(f"A guide has no key {unknown[0]!r}. Its keys are {', '.join(KEYS)}.")
    use = table.pop("use", "auto")
    use = check_choice("guide", "none" if use is None else use, USES)
    if use == "none":
        if table:
            raise InputError(f'A guide with use = "none" cannot have {next(iter(table))} too.')
        return None
    if len(rivals := [key for key in ("velocity", "meshes", "points") if key in table]) > 1:
        raise InputError(f"A guide can have only one of {' and '.join(rivals)}.")
    checks: dict[str, Callable[[Any], Any]] = {
        "velocity": partial(_velocity, parameters or {}),
        "meshes": partial(_readers, "meshes", _mesh),
        "points": partial(_readers, "points", guide_points),
        "transform": partial(_array, "transform", "(frames, 4, 4)", (4, 4)),
        "pins": _pins,
        "fps": _fps,
        "velocity_scale": _velocity_scale,
        "name": lambda name: str(name)[:200],
        **{role: partial(as_regions, role) for role in ROLES},
    }
    return Guide(use, **{key: checks[key](item) for key, item in table.items()})


def guide_points(value: Any) -> GuidePoints:
    """From (n, 3) points, or a mapping with `points` and perhaps `ids`, and `radii` or `axes`."""
    table = value if isinstance(value, Mapping) else {"points": value}
    points = _array("points", "(n, 3) on each frame", (3,), table.get("points"))
    ids = axes = None
    if "ids" in table:
        ids = np.nan_to_num(_array("ids", "(n,)", (), table["ids"])).astype(np.int64)
    if "axes" in table:
        axes = _array("axes", "(n, 3, 3)", (3, 3), table["axes"])
    elif "radii" in table:
        axes = _array("radii", "(n,)", (), table["radii"])[:, None, None] * np.eye(3)
    if any(column is not None and len(column) != len(points) for column in (ids, axes)):
        raise InputError("The guide's ids, radii and axes must have one entry for each point.")
    return GuidePoints(points, ids, axes)


def _mesh(value: Any) -> Frame:
    try:
        vertices, faces = (
            (value["vertices"], value["faces"]) if isinstance(value, Mapping) else value
        )
    except (KeyError, TypeError, ValueError):
        raise InputError("Each of the guide's meshes must be a pair: vertices and faces.") from None
    vertices, faces = (
        _array("vertices", "(n, 3)", (3,), vertices),
        _array("faces", "(m, 3)", (3,), faces),
    )
    if not ((faces >= 0) & (faces < len(vertices)) & (faces == faces.round())).all():
        raise InputError("The faces of the guide's mesh name vertices that it lacks.")
    return Frame(vertices, faces.astype(np.int64))


def _readers(key: str, check: Callable[[Any], Any], frames: Any) -> list[Callable[[], Any]]:
    """A frame may be a function that gives it, so that a long guide need not be in memory."""
    if isinstance(frames, str | Mapping) or not hasattr(frames, "__len__"):
        raise InputError(f"The guide's {key} must be a list with one entry for each frame.")

    def read(frame: Any) -> Any:
        return check(frame() if callable(frame) else frame)

    return [partial(read, frame) for frame in frames]


def _array(name: str, what: str, tail: tuple[int, ...], value: Any) -> Floats:
    """NaN is let through: it spoils its own frame alone."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The guide's {name} must be numbers, of the shape {what}.") from None
    if array.size == 0:
        return array.reshape(0, *tail)
    if array.ndim and len(array) > (most := MAX_MESH_VERTICES * (1 + (name == "faces"))):
        raise InputError(f"The guide has {len(array):,} {name}, and the limit is {most:,}.")
    if array.ndim == 0 or array.shape[1:] != tail:
        raise InputError(f"The guide's {name} must have the shape {what}, not {array.shape}.")
    return array


def _pins(value: Any) -> Floats:
    try:
        pins = np.array(value, dtype=float, ndmin=3)
    except (TypeError, ValueError):
        pins = np.empty((0, 0, 0))
    if pins.ndim != 3 or pins.shape[2] not in (2, 3):
        raise InputError("pins must have the shape (frames, k, 3), or (k, 3) to hold still.")
    if pins.shape[1] > MAX_PINS:
        raise InputError(f"There are {pins.shape[1]:,} pins; the limit is {MAX_PINS:,}.")
    return pins


def _fps(value: Any) -> float:
    check_length("fps", value)
    return float(value)


def _velocity_scale(value: Any) -> Floats:
    scales = np.asarray(value if isinstance(value, list | tuple | np.ndarray) else [value], object)
    if scales.ndim != 1 or not all(type(s) is not bool and isinstance(s, Real) for s in scales):
        raise InputError("velocity_scale must be a number, or a list with one for each step.")
    if not np.isfinite(numbers := scales.astype(float)).all() or not numbers.any():
        raise InputError("velocity_scale must be finite, and not zero. Leave it out to measure it.")
    return numbers


def _velocity(parameters: Mapping[str, float], value: Any) -> Field:
    if callable(value):
        return partial(_called, value)
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise InputError('velocity must be a formula for each axis, like ["-y", "x", "0"].')
    formulas = [_component(str(text), parameters) for text in value]
    return partial(_called, partial(_stacked, formulas))


def _stacked(formulas: list[Formula], points: Floats, t: float) -> Floats:
    return np.column_stack([each.value(points, t) for each in formulas])


def _component(text: str, parameters: Mapping[str, float]) -> Formula:
    """Unlike a surface, a velocity may be the same everywhere."""
    try:
        return Formula(text, parameters)
    except InputError as error:
        with suppress(InputError):
            return Formula(f"({text}) + 0 x", parameters)
        raise InputError(f"In the guide's velocity: {error}") from None


def _called(velocity: Field, points: Floats, t: float) -> Floats:
    with np.errstate(all="ignore"):
        values = np.asarray(velocity(points.copy(), t), dtype=float)
    if values.shape not in (points.shape, points.shape[1:]):
        raise InputError(
            f"The guide's velocity must give a vector for each point: for points of shape "
            f"{points.shape} it gave shape {values.shape}."
        )
    return np.where(np.isfinite(values), values, np.nan) + np.zeros_like(points)
