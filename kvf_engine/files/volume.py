"""One frame of voxels, whatever file it came from."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError
from kvf_engine.limits import MAX_VOXELS


class Volume(NamedTuple):
    values: NDArray[Any]  # (nx, ny, nz); an empty frame has no voxels
    matrix: Floats  # (4, 4) from a voxel's indices to its centre
    kind: str | None = None  # "level set" or "fog volume", if the file says so
    velocity: Callable[[], list["Volume"]] | None = None  # reads its x, y and z components

    def placed(self, matrix: Floats) -> Self:
        return self._replace(matrix=matrix @ self.matrix)

    def staggered(self, axis: int) -> Self:
        """As a component of a marker-and-cell grid, whose values lie on the cells' low faces."""
        return self._replace(matrix=self.matrix @ translation(-0.5 * np.eye(3)[axis]))


class World(NamedTuple):
    """What a file's coordinates mean, as far as it says."""

    unit: str = ""
    space: str = ""  # the sides of a patient to which x, y and z point, like "RAS"


class Lattice(NamedTuple):
    shape: tuple[int, ...]  # along x, y and z
    matrix: Floats


class VolumeFile(NamedTuple):
    frames: list[Callable[[], Volume]]
    doubts: dict[str, str]  # what was assumed, under the key that would settle it
    has_velocity: bool = False
    grids: tuple[str, ...] = ()  # the names of those that may hold the shape
    world: World = World()
    members: tuple[Path, ...] = ()  # of a set of files that makes one stack
    lattice: Lattice | None = None  # of a dense array
    array: str = ""  # its name in an .npz
    times: Floats | None = None  # as a `Stack` has them

    @property
    def unit(self) -> str:
        return self.world.unit


class Layout(NamedTuple):
    """What the user says about a volume file. None leaves it to the file."""

    grid: str | None = None
    velocity_grid: str | None = None
    series: int | None = None
    channel: int | None = None
    axes: str | None = None
    voxel_size: tuple[float, ...] | None = None  # along x, y and z
    origin: tuple[float, ...] | None = None
    labels: tuple[float, ...] = ()  # those to track, by which a segmentation's layer is found


def translation(shift: ArrayLike) -> Floats:
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    return matrix


def check_voxel_count(shape: tuple[int, ...]) -> None:
    if max(math.prod(shape), *shape) > MAX_VOXELS:
        raise FormatError(
            f"a frame has {' × '.join(map(str, shape))} voxels, and the limit is {MAX_VOXELS:,}. "
            "Crop it, or save it with a larger voxel size."
        )
