"""The living particles of one frame, in three dimensions, as every format wants them."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.result.result import Result
from kvf_engine.result.spacing import typical_spacing


@dataclass(frozen=True, eq=False)
class Cloud:
    ids: Ints  # (m,)
    positions: Floats  # (m, 3)
    colours: Floats  # (m, 3)
    velocities: Floats  # (m, 3)
    ages: Floats  # (m,)
    normals: Floats | None  # (m, 3)
    orientations: Floats | None  # (m, 4) w, x, y, z
    stretch: Floats | None  # (m,)


def cloud_at(result: Result, frame: int) -> Cloud:
    alive = result.alive[frame]
    normals = result.normals(frame)
    return Cloud(
        result.ids[alive],
        in_space(result.positions[frame][alive]),
        result.colours[alive],
        in_space(result.velocities(frame)[alive]),
        result.ages(frame)[alive],
        None if normals is None else in_space(normals[alive]),
        None if result.orientations is None else result.orientations[frame][alive],
        None if result.stretch is None else result.stretch[frame][alive],
    )


def in_space(vectors: Floats) -> Floats:
    """(m, 3) from (m, d): a plane result lies in z = 0."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def default_radius(result: Result) -> float:
    """A radius at which evenly spread spheres nearly touch, in the fullest frame."""
    frame = np.argmax([np.count_nonzero(alive) for alive in result.alive])
    return 0.4 * typical_spacing(result.positions[frame][result.alive[frame]]) or 0.01
