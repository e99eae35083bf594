"""A level set from a user's Python file. Making one runs the file, so ask for consent first."""

import ast
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.surface.function import Function
from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives

_PURE_MODULES = {"__future__", "dataclasses", "functools", "itertools", "math", "numpy", "typing"}
# The ways in which Python itself and NumPy reach files, other code or chance.
_IMPURE = re.compile(
    r"open|load|from(file|txt|regex)|memmap|DataSource|random|__import__|exec|eval"
)


@dataclass(frozen=True)
class PythonFile(LevelSet):
    """φ is `name(points, t, **parameters)`, as defined by `source`.

    Holding the text, rather than the function, lets other machines run it without the file, and
    lets the cache see an edit. `length` and `duration` are those of `Function`.
    """

    source: str
    filename: str
    name: str = "phi"
    parameters: tuple[tuple[str, float], ...] = ()
    length: float = 1.0
    duration: float = 1.0

    def __post_init__(self) -> None:
        if not callable(getattr(_run(self.source, self.filename), self.name, None)):
            raise InputError(
                f"{self.filename} defines no function {self.name}(points, t). "
                'To use another name, write python = "file.py:name".'
            )

    @property
    def cacheable(self) -> bool:
        """Not if φ may depend on more than the text, where the cache would miss an edit."""
        modules = set()
        for node in ast.walk(ast.parse(self.source)):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add((node.module or "").partition(".")[0])
        return modules <= _PURE_MODULES and not _IMPURE.search(self.source)

    def value(self, points: Floats, t: float) -> Floats:
        return self._function().value(points, t)

    def value_and_gradient(self, points: Floats, t: float) -> tuple[Floats, Floats]:
        return self._function().value_and_gradient(points, t)

    def first_derivatives(self, points: Floats, t: float) -> FirstDerivatives:
        return self._function().first_derivatives(points, t)

    def second_derivatives(self, points: Floats, t: float) -> SecondDerivatives:
        return self._function().second_derivatives(points, t)

    def _function(self) -> Function:
        return Function(self._call, self.length, self.duration)

    def _call(self, points: Floats, t: float) -> Floats:
        phi = getattr(_run(self.source, self.filename), self.name)
        with _blamed_on(self.filename):
            # A copy, since `points -= centre` is a natural thing to write.
            return np.asarray(phi(points.copy(), t, **dict(self.parameters)), dtype=float)


@lru_cache(maxsize=8)
def _run(source: str, filename: str) -> ModuleType:
    """The file's module, run once in each process."""
    module = ModuleType("kvf_user_surface")
    module.__file__ = filename
    sys.modules[module.__name__] = module  # dataclasses look their module up
    with _blamed_on(filename):
        exec(compile(source, filename, "exec"), module.__dict__)
    return module


@contextmanager
def _blamed_on(filename: str) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        raise InputError(f"{filename}, line {error.lineno}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == filename]
        place = filename + "".join(lines[-1:])
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
