"""A result's particles in three dimensions, as every format wants them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.result.result import Result
from kvf_engine.result.spacing import RADIUS, typical_spacing

_FRAMES_MEASURED = 5  # fewer let a tiny first frame decide; each more builds another tree


def attributes(result: Result) -> dict[str, Callable[[int], NDArray[Any]]]:
    """For each attribute that the result has, its values for all particles at a frame."""
    found: dict[str, Callable[[int], NDArray[Any]]] = {
        "id": lambda _: result.ids,
        "position": lambda frame: in_space(result.positions[frame]),
        "colour": lambda _: result.colours,
        "velocity": lambda frame: in_space(result.velocities(frame)),
        "age": result.ages,
    }
    if result.orientations is not None:
        found["normal"] = lambda frame: in_space(np.array(result.normals(frame)))
        found["orientation"] = result.orientations.__getitem__
    if result.stretch is not None:
        found["stretch"] = result.stretch.__getitem__
    return found


def cloud_at(result: Result, frame: int) -> Arrays:
    """The attributes of the particles that are alive at a frame."""
    return {name: at(frame)[result.alive[frame]] for name, at in attributes(result).items()}


def in_space(vectors: Floats) -> Floats:
    """(m, 3) from (m, d): a plane result lies in z = 0."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def default_radius(result: Result) -> float:
    """The spheres', in the middle of the shot's sizes."""
    counts = np.array([np.count_nonzero(alive) for alive in result.alive])
    full = np.flatnonzero(counts >= counts.max() / 2)
    frames = np.unique(full[np.linspace(0, len(full) - 1, _FRAMES_MEASURED).round().astype(int)])
    spacings = [typical_spacing(result.positions[frame][result.alive[frame]]) for frame in frames]
    return RADIUS * float(np.median(spacings)) or 0.01
