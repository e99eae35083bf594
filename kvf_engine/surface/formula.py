"""A level set from a formula, with exact derivatives."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.formula.expression import Expression, Wanted, build_program
from kvf_engine.formula.graph import VARIABLES
from kvf_engine.formula.program import Program
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives

# Where each entry of a symmetric matrix stands in its upper triangle.
_SYMMETRIC = {2: [[0, 1], [1, 2]], 3: [[0, 1, 2], [1, 3, 4], [2, 4, 5]]}


@dataclass(frozen=True)
class Formula(LevelSet):
    """φ(x, y, z, t) as people write it, such as `Formula("x² + y² = r²", {"r": 2})`."""

    text: str
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)

    if TYPE_CHECKING:  # derived from the fields, so not fields themselves
        _expression: Expression = field(init=False)
        _programs: dict[tuple[Wanted, int], Program] = field(init=False)

    def __post_init__(self) -> None:
        # A pickled formula has been read already, so workers never load the parser.
        from kvf_engine.formula.reading import read

        if not isinstance(self.text, str):
            raise InputError(f"The formula must be text, not {self.text!r}.")
        parameters = _checked(self.parameters)
        vars(self).update(
            parameters=parameters, _expression=read(self.text, parameters), _programs={}
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_programs": {}}

    def dimension(self) -> int:
        return self._expression.dimension

    @property
    def doubts(self) -> tuple[str, ...]:
        return self._expression.doubts

    def value(self, points: Floats, t: float) -> Floats:
        return self._rows("value", points, t)[0]

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        rows = self._rows("gradient", points, t)
        return rows[0], rows[1:].T

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        rows = self._rows("first", points, t)
        return FirstDerivatives(rows[0], rows[1:-1].T, rows[-1])

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        rate_gradient, triangle = np.split(self._rows("second", points, t)[1:], [points.shape[1]])
        return SecondDerivatives(triangle[_SYMMETRIC[points.shape[1]], :].T, rate_gradient.T)

    def _rows(self, wanted: Wanted, points: Floats, t: float) -> Floats:
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"Points must have the shape (n, 2) or (n, 3), not {points.shape}.")
        key = wanted, points.shape[1]
        if key not in self._programs:
            if points.shape[1] < self.dimension():
                raise InputError("The formula uses z, but the points or bounds have only x and y.")
            self._programs[key] = build_program(self._expression, *key)
        return self._programs[key](points, t)


def doubts_of(level_set: LevelSet) -> tuple[str, ...]:
    return level_set.doubts if isinstance(level_set, Formula) else ()


def _checked(parameters: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise InputError("parameters must give names to numbers, like { r = 0.5 }.")
    for name, value in parameters.items():
        if not (isinstance(name, str) and name[:1].isalpha() and name.replace("_", "").isalnum()):
            raise InputError(
                f"A parameter's name is a letter, then letters, digits or _, not {name!r}."
            )
        if name in VARIABLES:
            raise InputError(f"{name} is a variable, so it cannot be a parameter too.")
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) <= sys.float_info.max):
            raise InputError(f"The parameter {name} must be a finite number, not {value!r}.")
    return {name: float(value) for name, value in parameters.items()}
