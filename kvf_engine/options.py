"""The options of a tracking run, checked in one place for the API, scene files and the panel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FRAMES, MAX_PARTICLES

METHODS = ("auto", "eliminated", "matching", "saddle", "normal", "liquid")
VISCOSITIES = ("auto", "thick", "thin")
INTEGRATORS = ("auto", "rk4", "heun", "euler")
PATTERNS = ("even", "sphere")
# Of the points that carry dye. Fewer make its edges ragged, and each costs as much as a particle.
DYE_COUNT = 20_000
MEASURED_DENSITIES = ("speed", "curvature")
DensityField = Callable[[Floats, int, float], Floats]  # from (n, d) points, a frame and its time
# Below this, the noise of tracking would renew charts on every frame.
LEAST_STRETCH_LIMIT = 1.1
MOST_FADE_FRAMES = 100
# Past these, a seam is jagged, or it shows where a slot passes from one chart to another.
NARROWEST_BLEND, WIDEST_BLEND = 0.25, 3.0


@dataclass(frozen=True)
class Seeding:
    """Asks for `count` seeds: spread evenly, or projected from a sphere as in the paper."""

    count: int = 4800
    pattern: str = "even"

    def __post_init__(self) -> None:
        check_count("count", self.count, MAX_PARTICLES)
        object.__setattr__(self, "pattern", check_choice("seeding", self.pattern, PATTERNS))


@dataclass(frozen=True, eq=False)
class Emission:
    """Where particles are born and when they die, beyond what `Options` says."""

    density: str | DensityField | None = None  # one of `MEASURED_DENSITIES`, or a function
    density_range: tuple[float, float] | None = None  # its values for none, and for all
    lifetime: int | None = None  # in frames
    confine: bool = False  # new particles keep to the part of the surface that the seeds cover

    def __post_init__(self) -> None:
        if self.density_range and self.density_range[0] == self.density_range[1]:
            raise InputError("density_range needs two different values.")
        if self.lifetime is not None:
            check_count("lifetime", self.lifetime, MAX_FRAMES)
        if not isinstance(self.confine, bool):
            raise InputError(f"confine must be true or false, not {self.confine!r}.")


@dataclass(frozen=True)
class Texturing:
    """How charts are renewed and blended. The motion does not depend on it."""

    # The stretch at which a chart is renewed; infinite for never. The default leaves time to fade
    # before it is twofold. With less, textures would change where nobody sees a reason.
    stretch_limit: float = 1.7
    # With fewer, a renewal is seen as a pop, and with more as two textures at once.
    fade_frames: int = 4
    blend_width: float = 1.0  # of a seam, as a multiple of the usual

    def __post_init__(self) -> None:
        _check_range("stretch_limit", self.stretch_limit, LEAST_STRETCH_LIMIT, math.inf)
        check_count("fade_frames", self.fade_frames, MOST_FADE_FRAMES)
        _check_range("blend_width", self.blend_width, NARROWEST_BLEND, WIDEST_BLEND)


@dataclass(frozen=True, eq=False)
class Options:
    """The keyword arguments of `track`. None asks for a value that suits the shape."""

    bounds: Floats | None = None
    cell_size: float | None = None
    band: float | None = None
    method: str = "auto"
    degree: int = 1
    integrator: str = "auto"
    project: bool = True
    refill: bool = False
    attributes: bool = False
    workers: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    first_frame: int = 0
    loop: bool = False
    keep_even: bool = False
    guide: Any = "auto"  # checked by `as_guide`, once the shot is known
    viscosity: str = "auto"

    def __post_init__(self) -> None:
        if self.bounds is not None:
            object.__setattr__(self, "bounds", as_bounds(self.bounds))
        for name in ("cell_size", "band"):
            if getattr(self, name) is not None:
                check_length(name, getattr(self, name))
        menus = {"method": METHODS, "integrator": INTEGRATORS, "viscosity": VISCOSITIES}
        for name, choices in menus.items():
            object.__setattr__(self, name, check_choice(name, getattr(self, name), choices))
        check_count("degree", self.degree, 2)
        if self.degree > 1 and self.method not in ("auto", "saddle"):
            raise InputError(f'degree 2 needs method "saddle" or "auto", not "{self.method}".')
        for name in ("project", "loop", "refill", "keep_even", "attributes"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        if self.workers is not None:
            check_count("workers", self.workers, 1024)
        if isinstance(self.first_frame, bool) or not isinstance(self.first_frame, Integral):
            raise InputError(f"first_frame must be a whole number, not {self.first_frame!r}.")

    def formulation(self, best: str) -> str:
        """The method to use for a source that `best` suits best."""
        if self.method != "auto":
            return self.method
        return "saddle" if self.degree > 1 else best

    def band_width(self, cell_size: float) -> float:
        """By default as in the paper: 0.02 on either side, with cells of 0.0875."""
        return self.band or 0.02 / 0.0875 * cell_size


def as_bounds(bounds: Any) -> Floats:
    """The low and the high corner of a box, as a (2, d) array."""
    try:
        corners = np.array(bounds, dtype=float)
    except (TypeError, ValueError, OverflowError):
        corners = np.empty(0)
    if corners.shape not in ((2, 2), (2, 3)) or not np.isfinite(corners).all():
        raise InputError(
            "bounds must be two corners of 2 or 3 finite numbers, like [[-2, -2, -2], [2, 2, 2]]."
        )
    if (corners[0] >= corners[1]).any():
        raise InputError("bounds must list the low corner first, lower on every axis.")
    return corners


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """The choice in lower case, however it was written."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value.lower()


def check_count(name: str, value: Any, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")


def _check_range(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")


def check_length(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive length, not {value!r}.")
