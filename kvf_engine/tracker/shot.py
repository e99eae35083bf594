"""What the tracker needs of a moving surface, whichever way its motion is solved."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Protocol

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.surface.projection import Projection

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
class Instant:
    snapshot: Snapshot
    is_frame: bool
    energy: float


@dataclass(frozen=True, eq=False)
class TimeStep:
    """One step of the motion. Particles set out again from its last instant."""

    path_from: Callable[[Floats, Floats], Path]  # given positions and normals at its start
    start_energy: float
    instants: list[Instant]
    warnings: tuple[str, ...] = ()


class Shot(Protocol):
    @property
    def bounds(self) -> Floats: ...

    @property
    def start(self) -> Snapshot: ...

    def snapshots(self) -> Iterator[Snapshot]:
        """The surface at each frame, with nothing solved."""

    def steps(self) -> Generator[TimeStep, None, None]: ...
