"""A stored bake of any format as the engine's `Result`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import format_1, particles
from .record import Record

if TYPE_CHECKING:
    from kvf_engine.result.result import Result


def read_result(mesh: Any, samples: Any, record: Record) -> "Result":
    """As it was made, but for single precision about its origin. Format 1 has `samples`."""
    from kvf_engine.result.result import Result

    if record.format_version == 1:
        arrays = format_1.read_particles(mesh, samples, record)
    else:
        arrays = particles.read_particles(mesh, record)
    for name in ("positions", "origins"):
        arrays[name] = (arrays[name] + np.array(record.origin))[..., : record.dimension]
    for name in ("times", "energy", "surface_distance", "confidence", "shares"):
        values = getattr(record, name)
        arrays[name] = None if values is None else np.array(values)
    return Result(**arrays, warnings=tuple(record.warnings), guide=record.guide)
