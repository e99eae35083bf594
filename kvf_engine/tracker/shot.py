"""What the tracker needs of a moving surface, whichever way its motion is solved."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Protocol

from kvf_engine.arrays import Floats
from kvf_engine.levelset.facets import Facets
from kvf_engine.levelset.geometry import Projection

# From a time to (n, d) positions and a guess at the normals there.
Path = Callable[[float], tuple[Floats, Floats]]


class Snapshot(Protocol):
    """The surface at one time."""

    @property
    def t(self) -> float: ...

    @property
    def facets(self) -> Facets: ...

    @property
    def is_empty(self) -> bool: ...

    @property
    def cell_size(self) -> float: ...

    def nearest(self, points: Floats) -> Projection:
        """Project points from anywhere."""

    def settle(self, points: Floats, normals: Floats) -> Projection:
        """Project points that are close, onto surface that faces roughly as `normals` do."""


@dataclass(frozen=True, eq=False)
class Stop:
    snapshot: Snapshot
    is_row: bool
    energy: float


@dataclass(frozen=True, eq=False)
class Leg:
    """One step of the motion. Particles set out again from its last stop."""

    path_from: Callable[[Floats, Floats], Path]  # given positions and normals at its start
    start_energy: float
    stops: list[Stop]
    warnings: tuple[str, ...] = ()


class Shot(Protocol):
    @property
    def bounds(self) -> Floats: ...

    @property
    def start(self) -> Snapshot: ...

    def snapshots(self) -> Iterator[Snapshot]:
        """The surface at each row, with nothing solved."""

    def legs(self) -> Generator[Leg, None, None]: ...
