"""Turn whatever a caller passes as φ into a level set."""

from kvf_engine.errors import InputError
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.function import Function, Phi
from kvf_engine.surface.level_set import LevelSet


def as_level_set(phi: LevelSet | str | Phi, length: float = 1.0, duration: float = 1.0) -> LevelSet:
    """`length` and `duration` are the scales on which a callable is differenced."""
    if isinstance(phi, LevelSet):
        return phi
    if isinstance(phi, str):
        return Formula(phi)
    if callable(phi):
        return Function(phi, length, duration)
    raise InputError(
        f"phi must be a formula, a function phi(points, t) or a level set, "
        f"not {type(phi).__name__}."
    )
