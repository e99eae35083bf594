"""One frame of voxels, whatever file it came from."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError
from kvf_engine.limits import MAX_VOXELS


class Volume(NamedTuple):
    values: NDArray[Any]  # (nx, ny, nz); an empty frame has no voxels
    matrix: Floats  # (4, 4) from a voxel's indices to its centre
    kind: str | None = None  # "level set" or "fog volume", if the file says so


class Layout(NamedTuple):
    """What the user says about a volume file. None leaves it to the file."""

    grid: str | None = None
    channel: int | None = None
    axes: str | None = None
    voxel_size: tuple[float, ...] | None = None  # along x, y and z
    origin: tuple[float, ...] | None = None


def check_voxel_count(shape: tuple[int, ...]) -> None:
    if max(math.prod(shape), *shape) > MAX_VOXELS:
        raise FormatError(
            f"a frame has {' × '.join(map(str, shape))} voxels, and the limit is {MAX_VOXELS:,}. "
            "Crop it, or save it with a larger voxel size."
        )
