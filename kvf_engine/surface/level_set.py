"""What every surface that is known at all times provides."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats


class FirstDerivatives(NamedTuple):
    value: Floats  # (n,) φ
    gradient: Floats  # (n, d) ∇φ
    rate: Floats  # (n,) ∂φ/∂t


class SecondDerivatives(NamedTuple):
    hessian: Floats  # (n, d, d) ∇∇φ
    rate_gradient: Floats  # (n, d) ∇∂φ/∂t


class LevelSet(ABC):
    """A function φ(x, t) whose zeros are the surface. Either sign may be inside.

    Implementations are frozen dataclasses of plain data, so that they can be sent to another
    process and recognised by the cache. `points` is always (n, d). Where φ is undefined the
    methods give NaN, without an error or a numpy warning.
    """

    @abstractmethod
    def value(self, points: Floats, t: float) -> Floats:
        """φ, as (n,)."""

    @abstractmethod
    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives: ...

    @abstractmethod
    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives: ...

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        """The inner loop of projection: override it where leaving out ∂φ/∂t saves time."""
        return self.first_derivatives(points, t)[:2]

    def dimension(self) -> int:
        """The dimension to assume where neither bounds nor seeds give it."""
        return 3

    def extent(self, times: Floats) -> Floats | None:
        """A (2, d) box that holds the surface at all `times`, if the source knows one."""
        return None

    def landmarks(self, t: float) -> Floats:
        """(m, d) points near which small parts may lie that a coarse scan would miss."""
        return np.empty((0, self.dimension()))
