"""What is known of a moving surface before its motion is, whatever its source."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.surface.projection import Projection


class Snapshot(Protocol):
    """The surface at one time."""

    @property
    def t(self) -> float: ...

    @property
    def facets(self) -> Facets:
        """With no more detail than tracking needs."""

    @property
    def mesh(self) -> Facets:
        """With all that the source has, for display."""

    @property
    def face_count(self) -> int:
        """Of all the facets that it keeps in memory."""

    @property
    def is_empty(self) -> bool: ...

    @property
    def cell_size(self) -> float: ...

    @property
    def area(self) -> float:
        """Roughly, and quickly."""

    @property
    def samples(self) -> tuple[Floats, Floats]:
        """A few hundred points from all over the surface, and their normals."""

    @property
    def roughness(self) -> float:
        """How far the surface may be from the shape that it stands for, as a remesher's is."""

    def nearest(self, points: Floats) -> Projection:
        """Project points from anywhere."""

    def settle(self, points: Floats, normals: Floats) -> Projection:
        """Project points that are close, onto surface that faces roughly as `normals` do."""


class Shot(Protocol):
    @property
    def times(self) -> Floats: ...

    @property
    def bounds(self) -> Floats: ...

    @property
    def start(self) -> Snapshot: ...

    def snapshot(self, frame: int) -> Snapshot:
        """One frame by itself, to look ahead."""

    def snapshots(self, first: int = 0) -> Iterator[Snapshot]:
        """The surface at each frame from that one on."""

    @property
    def contents(self) -> Iterable[Any]:
        """All that decides the surface, for a digest."""


def spread_frames(count: int) -> list[int]:
    """All of them, in van der Corput's order, so that the first few are spread over the shot."""
    bits = max(count - 1, 1).bit_length()
    marks = [int(f"{mark:0{bits}b}"[::-1], 2) for mark in range(1, 2**bits)]
    return list(dict.fromkeys(mark * count >> bits for mark in [*marks, 0]))


def some_frames(count: int, most: int) -> list[int]:
    """Spread over a shot, from its first frame to its last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()
